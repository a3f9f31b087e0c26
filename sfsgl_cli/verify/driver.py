"""Verify a grid, net by net."""

from dataclasses import dataclass, replace

import numpy as np

from sfsgl_cli.model.arrays import Index, Vector, renumbering
from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Design, Grid
from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.model.results import BudgetUse, NetResult, Timings, Verification
from sfsgl_cli.runtime.errors import InputError, log
from sfsgl_cli.verify.batches import Batches, Workplace
from sfsgl_cli.verify.bounds import EXACT_WORST, Bounds, bound_nodes
from sfsgl_cli.verify.budgets import Net, resolve
from sfsgl_cli.verify.edges import EdgeCheck, EdgeChoice
from sfsgl_cli.verify.exact import node_probes
from sfsgl_cli.verify.floorplan import block_results, by_cell, has_cheap_gradients

_FEW_NODES = 256
"""Up to this many nodes, solving them all is less work than bounding them."""
_CHEAP_LPS = 20_000


@dataclass(frozen=True, eq=False)
class Scope:
    """What to check."""

    names: Index | None = None
    """Indices into the grid's names, to solve exactly. None bounds every node."""
    gap: float = 0.01
    solver: str = "auto"
    edges: EdgeChoice | None = None
    edge_limit: Quantity | None = None
    cell_peak: float | None = None
    """Lets each cell of a block vary by itself, up to this many times its even share."""
    thresholds: Vector | None = None
    """For each name, a further value (or NaN) that its bounds must not straddle."""


def verify_grid(grid: Grid, constraints: Constraints, scope: Scope, place: Workplace | None = None) -> Verification:
    timings, place, nets = Timings(), place or Workplace(), nets_of(grid, constraints)
    if scope.cell_peak is not None:
        grid, nets = by_cell(grid, nets, scope.cell_peak)
    design, blocks = grid.design, []
    if scope.edges == "auto":
        scope = replace(scope, edges="lateral" if scope.names is None and has_cheap_gradients(grid, nets) else None)
    checked = np.arange(len(design.names)) if scope.names is None else scope.names
    wanted = np.zeros(design.size + 1, bool)
    wanted[design.node[checked]] = True
    if not wanted[:-1].any():
        raise InputError(f"{grid.origin}: every node to check is held by a supply, so the check would say nothing.")
    edges = None if scope.edges is None else EdgeCheck(grid, scope.edges, scope.edge_limit)
    lower, upper, results = np.zeros(design.size), np.zeros(design.size), []
    for net in nets:
        nodes = np.flatnonzero(wanted[:-1][net.nodes])
        if not len(nodes):
            log.warning(f"{grid.origin}: none of the chosen nodes is in net {net.name}, so its drops are not checked.")
            if edges is None:
                continue
        batches = Batches(grid, net, scope.solver, len(nodes) + (len(edges.worst) if edges else 0), place, timings)
        standing = np.zeros(batches.graph.size) if grid.feed is None else batches.factor.solve(grid.feed[net.nodes])
        if edges:
            edges.solve(batches, standing)
        if len(nodes):
            bounds = check_nodes(batches, nodes, scope.gap if scope.names is None else 0.0, net.limit)
            if scope.thresholds is not None:
                bounds = _decide(batches, bounds, design, scope.thresholds)
            lower[net.nodes], upper[net.nodes] = bounds.lower, bounds.upper
            result = _summarise(design, checked, batches, bounds)
            blocks += block_results(design, batches, bounds.upper) if scope.names is None else []
            results.append(replace(result, standing_drop=float(np.abs(standing).max())))
        del batches
    by_name = design.by_name(upper)[checked], design.by_name(lower)[checked]
    gap = scope.gap if scope.names is None else None
    _warn_of_estimate(grid, results)
    return Verification(grid, checked, *by_name, results, gap, timings, edges.result() if edges else None, blocks)


def _warn_of_estimate(grid: Grid, nets: list[NetResult]) -> None:
    if grid.estimate is None:
        return
    for caveat in grid.estimate.caveats:
        log.warning(f"{grid.origin}: {caveat}")
    for net in nets:
        doubt, unit = (grid.estimate.holdout_error or 0.0) * net.worst_drop, "K" if grid.design.thermal else "V"
        if net.margin is not None and abs(net.margin) < doubt:
            log.warning(
                f"{grid.origin}: the margin of net {net.name}, {net.margin:.3g} {unit}, is smaller than the model's "
                f"held-out error of {doubt:.3g} {unit}, so the verdict could go either way."
            )


def nets_of(grid: Grid, constraints: Constraints) -> list[Net]:
    if grid.estimate and not grid.estimate.has_scale:
        raise InputError(
            f"{grid.origin}: this model was learned from voltages alone, so it has a shape but no scale, and its drops "
            "would mean nothing. Learn it again from measurements that include currents."
        )
    if grid.floating and len(grid.design.loads):
        raise InputError(f"{grid.origin}: the grid has no supply, so a drop is not defined.")
    return resolve(grid.design, constraints, grid.origin)


def sample_names(design: Design, count: int, seed: int) -> Index:
    """The first names of `count` random nodes, at least one from each net."""
    shuffled = np.random.default_rng(seed).permutation(design.size)
    leaders = shuffled[np.unique(design.node_supply[shuffled], return_index=True)[1]]
    return np.sort(design.first_name[np.append(leaders, shuffled[~np.isin(shuffled, leaders)])[:count]])


def check_nodes(batches: Batches, nodes: Index, gap: float, limit: float | None) -> Bounds:
    """Bounds on `nodes` (NaN elsewhere), by the cheapest method that applies."""
    net, solver, size = batches.net, batches.solver, batches.graph.size
    values: Vector = np.full(size, np.nan)
    if solver.one_signed and not net.budgets.can_bind.any():
        values[nodes] = np.abs(batches.factor.solve(net.injection @ net.budgets.peak))[nodes]
    elif gap == 0 or size <= _FEW_NODES or (solver.by_load and (solver.maximiser.name != "highs" or size < _CHEAP_LPS)):
        values[nodes] = batches.worst(node_probes(nodes, size), "Solving nodes")[0]
    else:
        return bound_nodes(batches, gap, limit)
    return Bounds.tight(values)


def _decide(batches: Batches, bounds: Bounds, design: Design, thresholds: Vector) -> Bounds:
    """Solve the nodes whose bounds straddle the threshold of one of their names."""
    names = np.flatnonzero(np.append(batches.net.nodes, False)[design.node])
    nodes, at = renumbering(batches.net.nodes)[design.node[names]], thresholds[names]
    nodes = np.unique(nodes[(bounds.lower[nodes] <= at) & (at < bounds.upper[nodes])])
    if len(nodes):
        bounds.lower[nodes] = bounds.upper[nodes] = batches.worst(
            node_probes(nodes, batches.graph.size), "Solving nodes"
        )[0]
        bounds.exact[nodes] = True
    return bounds


def _summarise(design: Design, checked: Index, batches: Batches, bounds: Bounds) -> NetResult:
    net, budgets = batches.net, batches.net.budgets
    solved = np.flatnonzero(bounds.exact)
    # Nodes that tie but for rounding go in the deck's order, so that every back end names the same one.
    ranks = np.round(bounds.upper[solved] / (bounds.upper[solved].max() or 1.0), 11)
    top = solved[np.argsort(-ranks, kind="stable")[:EXACT_WORST]]
    rows = np.flatnonzero(net.nodes)[top]
    names = np.array([checked[np.argmax(design.node[checked] == row)] for row in rows])
    worst, pattern = float(np.nanmax(bounds.upper)), np.zeros(len(design.loads))
    uses: list[BudgetUse] = []
    if len(net.loads):
        cost, x, prices = batches.solver.worst_case(int(top[0]))
        pattern[net.loads] = x
        peaks, used, caused = (budgets.members @ vector for vector in (budgets.peak, x, cost * x / (worst or 1.0)))
        columns = np.diff(budgets.members.indptr), peaks, budgets.caps, used, caused, prices
        uses = [BudgetUse(*row) for row in zip(budgets.names, *(column.tolist() for column in columns))]
    return NetResult(
        name=net.name,
        supply=net.supply,
        nodes=batches.graph.size,
        loads=len(net.loads),
        total_peak=float(budgets.peak.sum()),
        checked=int(np.sum(~np.isnan(bounds.upper))),
        solved_exactly=len(solved),
        worst_drop=worst,
        worst_node=design.names[names[0]],
        worst_names=names,
        limit=net.limit,
        violations=0 if net.limit is None else int(np.sum(bounds.upper > net.limit)),
        budgets=uses,
        pattern=pattern,
    )
