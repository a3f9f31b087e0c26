"""Bound every node of a net without solving every node.

Any feasible pattern, solved forward, is a lower bound everywhere. For the upper bound: under any feasible pattern,
`G d <= B+ peak` row by row, and `d` is at most the exact worst case at the nodes already solved. `G` without those
nodes has a non-negative inverse, so fixing them at their exact values and solving for the rest with every load at its
peak gives at least `d` everywhere. The same holds for `-d` with `B-`, so the larger of the two serves both directions.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.model.arrays import Index, Mask, Vector, sum_by
from sfsgl_cli.runtime.compiled import kernel
from sfsgl_cli.verify.worst_case.batches import Batches
from sfsgl_cli.verify.worst_case.exact import node_probes

EXACT_WORST = 10
"""This many of a net's worst nodes are always solved exactly."""
_FIRST_BATCH = 128
_GROWTH = 0.4
_STIFFNESS_POWER = 0.35
"""Holding a strongly connected node lowers the bound over a wider area, so such nodes are solved sooner."""
_FLOOR_SLACK = 0.2
"""A pattern is solved forward when it beats the floor at its own node by this share of the allowed gap."""


@dataclass(frozen=True, eq=False)
class Bounds:
    lower: Vector
    upper: Vector
    exact: Mask

    @staticmethod
    def tight(values: Vector) -> "Bounds":
        return Bounds(values, values, ~np.isnan(values))


def bound_nodes(
    batches: Batches, gap: float, limit: float | None, standing: Vector | None = None, wanted: Mask | None = None
) -> Bounds:
    """Solve nodes until all bounds are within `gap`, the worst nodes are exact, and the limit is decided.

    The limit applies to a node's worst drop plus its `standing` drop. Nodes that are not `wanted` get NaN.
    """
    graph, size = batches.graph, batches.graph.size
    wanted = np.ones(size, bool) if wanted is None else wanted
    neighbours, stiffness = graph.adjacency(), graph.degrees() ** _STIFFNESS_POWER
    pushes = batches.net.injection @ sp.diags(batches.net.budgets.peak)
    push = np.maximum(*(np.asarray((sign * pushes).maximum(0).sum(axis=1)).ravel() for sign in (1, -1)))
    rounding = 1 + max(1e-10, 10 * batches.error)
    lower, upper, exact = np.zeros(size), batches.factor.solve(push) * rounding, np.zeros(size, bool)
    while True:
        worst = float(lower[wanted].max())
        urgency = _urgency(lower, upper, exact, gap * worst, limit if standing is None else None, wanted)
        if standing is not None:
            urgency = np.maximum(urgency, _urgency(lower + standing, upper + standing, exact, np.inf, limit, wanted))
        urgency *= stiffness
        unsettled = np.flatnonzero(urgency > 0)
        batches.place.progress(f"Bounding nodes, net {batches.net.name}", size - len(unsettled), size)
        if not len(unsettled):
            return Bounds(np.where(wanted, np.minimum(lower, upper), np.nan), np.where(wanted, upper, np.nan), exact)
        count = max(_FIRST_BATCH, int(_GROWTH * exact.sum()) // 64 * 64)
        ranked = unsettled[np.argsort(-urgency[unsettled], kind="stable")]
        chosen = np.sort(_spread_out(neighbours.indptr, neighbours.indices, ranked, count))
        known = lower[chosen] + _FLOOR_SLACK * min(gap, 1.0) * worst
        values, floor = batches.worst(node_probes(chosen, size), None, known)
        lower = np.where(exact, lower, np.maximum(lower, floor))
        lower[chosen], upper[chosen], exact[chosen] = values, values, True
        if len(chosen) < len(unsettled):
            upper = np.where(exact, upper, np.minimum(upper, _ceiling(batches, push, exact, upper) * rounding))


def _urgency(lower: Vector, upper: Vector, exact: Mask, allowed: float, limit: float | None, wanted: Mask) -> Vector:
    """Positive where a node needs more work."""
    solved = np.sort(lower[exact])
    rival = solved[-EXACT_WORST] if len(solved) >= EXACT_WORST else 0.0
    unsettled = (upper - lower > allowed * (1 - 1e-6)) | (upper > rival)
    if limit is not None:
        unsettled |= (lower <= limit * (1 + 1e-9)) & (upper > limit)
    return np.where(unsettled & wanted & ~exact, np.maximum(upper - lower, 1e-200), 0.0)


def _ceiling(batches: Batches, push: Vector, exact: Mask, values: Vector) -> Vector:
    """Solve with the exact nodes held at their values. Their edges become pads, which keeps the factor's pattern."""
    began, graph = time.perf_counter(), batches.graph
    cut = exact[graph.heads] | exact[graph.tails]
    ends, others = np.append(graph.heads[cut], graph.tails[cut]), np.append(graph.tails[cut], graph.heads[cut])
    weights = np.tile(graph.weights[cut], 2)
    held = replace(graph, weights=graph.weights * ~cut, pads=graph.pads + sum_by(ends, weights, graph.size))
    batches.factor.refactor(held)
    ceiling = batches.factor.solve(push + sum_by(ends, weights * values[others], graph.size))
    batches.timings.chol += time.perf_counter() - began
    return ceiling


@kernel
def _spread_out(starts: Index, neighbours: Index, ranked: Index, count: int) -> Index:
    """About `count` of the ranked nodes, best first, each of which rules out the nodes nearest to it."""
    if len(ranked) <= 2 * count:
        return ranked
    reach = len(ranked) // count * 2
    visitor, queue = np.full(len(starts) - 1, -1), np.empty(reach, np.int64)
    chosen, found = np.empty(count, np.int64), 0
    for node in ranked:
        if visitor[node] >= 0:
            continue
        chosen[found], queue[0], visitor[node] = node, node, found
        head, tail = 0, 1
        while head < tail < reach:
            for p in range(starts[queue[head]], starts[queue[head] + 1]):
                if visitor[neighbours[p]] != found and tail < reach:
                    visitor[neighbours[p]], queue[tail] = found, neighbours[p]
                    tail += 1
            head += 1
        found += 1
        if found == count:
            break
    return chosen[:found]
