"""One net's result: its worst nodes, and the load pattern and the budgets behind the worst."""

import numpy as np

from sfsgl_cli.model.arrays import Index, Vector, sum_by
from sfsgl_cli.model.grid import Design
from sfsgl_cli.model.results import BudgetUse, NetResult
from sfsgl_cli.verify.all_nodes.bounds import EXACT_WORST, Bounds
from sfsgl_cli.verify.worst_case.batches import Batches

_TIE_DIGITS = 11
"""Drops that agree to this many digits differ only by rounding."""


def summarise_net(design: Design, checked: Index, batches: Batches, bounds: Bounds, standing: Vector) -> NetResult:
    """`checked` are the names asked for. `bounds` and `standing` are by the net's nodes."""
    net, rows = batches.net, np.flatnonzero(batches.net.nodes)
    is_own, solved = design.node_supply[rows] == net.supply, np.flatnonzero(bounds.exact)
    total = bounds.upper + standing

    def name_of(node: int) -> int:
        return int(checked[np.argmax(design.node[checked] == rows[node])])

    worst_nodes = _worst_first(solved, total)
    pattern, uses = _pattern_and_budgets(batches, int(worst_nodes[0]), len(design.loads))
    return NetResult(
        name=net.name,
        supply=net.supply,
        nodes=int(is_own.sum()),
        loads=int(np.sum(net.directions > 0)),
        total_peak=float(net.budgets.peak[net.directions > 0].sum()),
        checked=int(np.sum(~np.isnan(bounds.upper))),
        solved_exactly=len(solved),
        worst_drop=float(np.nanmax(bounds.upper)),
        worst_node=design.names[name_of(_worst_first(solved, bounds.upper)[0])],
        worst_names=np.array([name_of(node) for node in worst_nodes]),
        limit=net.limit,
        violations=0 if net.limit is None else int(np.sum(total > net.limit)),
        budgets=uses,
        pattern=pattern,
        standing_drop=float(standing[is_own].max()),
        worst_total=float(np.nanmax(total)),
    )


def _worst_first(nodes: Index, values: Vector) -> Index:
    """Nodes that tie but for rounding go in the deck's order, so that every back end names the same one."""
    ranks = np.round(values[nodes] / (values[nodes].max() or 1.0), _TIE_DIGITS)
    return nodes[np.argsort(-ranks, kind="stable")[:EXACT_WORST]]


def _pattern_and_budgets(batches: Batches, node: int, loads: int) -> tuple[Vector, list[BudgetUse]]:
    """The value of each of the design's loads in this node's worst case, and each budget's part in it."""
    net, budgets = batches.net, batches.net.budgets
    if not len(net.loads):
        return np.zeros(loads), []
    cost, x, prices = batches.solver.worst_case(node)
    forward, shares = net.directions > 0, cost * x / (float(cost @ x) or 1.0)
    counts, peaks, used, caused = (budgets.members @ v for v in (forward, budgets.peak * forward, x, shares))
    columns = counts.astype(int), peaks, budgets.caps, used, caused, prices
    uses = [BudgetUse(*row) for row in zip(budgets.names, *(column.tolist() for column in columns))]
    return sum_by(net.loads, x * net.directions, loads), uses
