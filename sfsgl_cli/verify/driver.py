"""Verify a grid, net by net."""

from dataclasses import dataclass, replace

import numpy as np

from sfsgl_cli.model.arrays import Index, Vector, renumbering, sum_by
from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Design, Grid
from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.model.results import BudgetUse, NetResult, Timings, Verification
from sfsgl_cli.model.trust import report_estimate
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.findings import merged, recorded, report
from sfsgl_cli.verify.batches import Batches, Workplace
from sfsgl_cli.verify.bounds import EXACT_WORST, Bounds, bound_nodes
from sfsgl_cli.verify.budgets import Net, resolve
from sfsgl_cli.verify.checks import check_constraints
from sfsgl_cli.verify.edges import EdgeCheck, EdgeChoice
from sfsgl_cli.verify.exact import node_probes
from sfsgl_cli.verify.floorplan import block_results, by_cell, has_cheap_gradients
from sfsgl_cli.verify.margins import check_model_error, least_margin, weigh, with_finer_cells
from sfsgl_cli.verify.rails import check_rails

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
    """The worst cases, and every finding that bears on the verdict."""
    place = place or Workplace()
    result = _worst_cases_and_findings(grid, constraints, scope, place)
    # Under `--per-cell` the result grows without limit as cells shrink, so finer cells are tried with whole blocks.
    finer = Scope(gap=scope.gap, solver=scope.solver, cell_peak=None if scope.cell_peak == np.inf else scope.cell_peak)
    findings = with_finer_cells(result, lambda other: _worst_cases_and_findings(other, constraints, finer, place))
    findings = weigh(findings, least_margin(result), "K" if grid.design.thermal else "V")
    return replace(result, findings=findings, policy=constraints.policy)


def _worst_cases_and_findings(grid: Grid, constraints: Constraints, scope: Scope, place: Workplace) -> Verification:
    with recorded(constraints.policy.waive) as findings:
        nets = nets_of(grid, constraints)
        check_constraints(grid.design, constraints, nets)
        report_estimate(grid)
        if scope.cell_peak is not None:
            grid, nets = by_cell(grid, nets, scope.cell_peak)
        result = _worst_cases(grid, nets, scope, place)
        if scope.names is not None:
            message = f"only {len(scope.names):,} chosen node(s) are checked. The verdict says nothing of the others."
            report("chosen-nodes", grid.origin, message)
        for net in result.nets:
            check_model_error(grid, f"net {net.name}", net.total_drop, net.limit, "K" if grid.design.thermal else "V")
        if edges := result.edges:
            check_model_error(grid, "the edges", float(np.nanmax(edges.judged)), edges.limit, edges.unit)
        total = np.full(len(grid.design.names), np.nan)
        total[result.checked] = result.total
        rail = check_rails(grid, total, {net.supply: net.limit for net in nets})
    of_grid = (finding.scaled(constraints.peak_scale) for finding in grid.findings)
    return replace(result, rail=rail, findings=merged(of_grid, findings))


def _worst_cases(grid: Grid, nets: list[Net], scope: Scope, place: Workplace) -> Verification:
    design, timings, blocks = grid.design, Timings(), []
    if scope.edges == "auto":
        scope = replace(scope, edges="lateral" if scope.names is None and has_cheap_gradients(grid, nets) else None)
    checked = np.arange(len(design.names)) if scope.names is None else scope.names
    wanted = np.zeros(design.size + 1, bool)
    wanted[design.node[checked]] = True
    if not wanted[:-1].any():
        raise InputError(f"{grid.origin}: every node to check is held by a supply, so the check would say nothing.")
    edges = None if scope.edges is None else EdgeCheck(grid, scope.edges, scope.edge_limit)
    (lower, upper, standing), results = np.zeros((3, design.size)), []
    for net in nets:
        nodes = np.flatnonzero((wanted[:-1] & (design.node_supply == net.supply))[net.nodes])
        if not len(nodes):
            message = f"none of the chosen nodes is in net {net.name}, so its drops are not checked."
            report("net-not-checked", grid.origin, message)
            if edges is None:
                continue
        batches = Batches(grid, net, scope.solver, len(nodes) + (len(edges.worst) if edges else 0), place, timings)
        unloaded = standing_change(grid, batches)
        if edges:
            edges.solve(batches, unloaded)
        if len(nodes):
            away = np.abs(unloaded)
            bounds = check_nodes(batches, nodes, scope.gap if scope.names is None else 0.0, net.limit, away)
            if scope.thresholds is not None:
                bounds = _decide(batches, bounds, design, scope.thresholds)
            rows = np.flatnonzero(net.nodes)[nodes]
            lower[rows], upper[rows], standing[rows] = bounds.lower[nodes], bounds.upper[nodes], away[nodes]
            results.append(_summarise(design, checked, batches, bounds, away))
            blocks += block_results(design, batches, bounds.upper) if scope.names is None else []
        del batches
    return Verification(
        grid,
        checked,
        upper=design.by_name(upper)[checked],
        lower=design.by_name(lower)[checked],
        nets=results,
        gap=scope.gap if scope.names is None else None,
        timings=timings,
        edges=edges.result() if edges else None,
        blocks=blocks,
        standing=design.by_name(standing)[checked] if standing.any() else None,
    )


def standing_change(grid: Grid, batches: Batches) -> Vector:
    """How far each of the net's nodes is above its supply with no load on. Bounding uses up the factor: ask first."""
    return np.zeros(batches.graph.size) if grid.feed is None else batches.factor.solve(grid.feed[batches.net.nodes])


def nets_of(grid: Grid, constraints: Constraints) -> list[Net]:
    if grid.estimate and not grid.estimate.has_scale:
        raise InputError(
            f"{grid.origin}: this model was learned from voltages alone, so it has a shape but no scale, and its drops "
            "would mean nothing. Learn it again from measurements that include currents."
        )
    if grid.floating and len(grid.design.loads):
        raise InputError(f"{grid.origin}: the grid has no supply, so a drop is not defined.")
    if grid.feed is not None and not len(grid.design.loads):
        raise InputError(
            f"{grid.origin}: the grid has no loads that can vary. If its loads are all resistors, "
            "'sfsgl solve --limit' checks it; if not, is the file complete?"
        )
    return resolve(grid.design, constraints, grid.origin, grid.joined_levels)


def sample_names(design: Design, count: int, seed: int) -> Index:
    """The first names of `count` random nodes, at least one from each net."""
    shuffled = np.random.default_rng(seed).permutation(design.size)
    leaders = shuffled[np.unique(design.node_supply[shuffled], return_index=True)[1]]
    return np.sort(design.first_name[np.append(leaders, shuffled[~np.isin(shuffled, leaders)])[:count]])


def check_nodes(
    batches: Batches, nodes: Index, gap: float, limit: float | None, standing: Vector | None = None
) -> Bounds:
    """Bounds on `nodes` (NaN elsewhere), by the cheapest method that applies."""
    net, solver, size = batches.net, batches.solver, batches.graph.size
    values: Vector = np.full(size, np.nan)
    if solver.one_signed and not net.budgets.can_bind.any():
        values[nodes] = np.abs(batches.factor.solve(net.injection @ net.budgets.peak))[nodes]
    elif gap == 0 or size <= _FEW_NODES or (solver.by_load and (solver.maximiser.name != "highs" or size < _CHEAP_LPS)):
        values[nodes] = batches.worst(node_probes(nodes, size), "Solving nodes")[0]
    else:
        wanted = np.zeros(size, bool)
        wanted[nodes] = True
        return bound_nodes(batches, gap, limit, standing if np.any(standing) else None, wanted)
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


def _summarise(design: Design, checked: Index, batches: Batches, bounds: Bounds, standing: Vector) -> NetResult:
    net, rows, total = batches.net, np.flatnonzero(batches.net.nodes), bounds.upper + standing
    is_own, solved = design.node_supply[rows] == net.supply, np.flatnonzero(bounds.exact)
    top, most_loaded = _highest(solved, total), _highest(solved, bounds.upper)[0]
    *names, worst_name = (checked[np.argmax(design.node[checked] == row)] for row in rows[[*top, most_loaded]])
    pattern, uses = _reason(batches, int(top[0]), len(design.loads))
    return NetResult(
        name=net.name,
        supply=net.supply,
        nodes=int(is_own.sum()),
        loads=int(np.sum(net.directions > 0)),
        total_peak=float(net.budgets.peak[net.directions > 0].sum()),
        checked=int(np.sum(~np.isnan(bounds.upper))),
        solved_exactly=len(solved),
        worst_drop=float(np.nanmax(bounds.upper)),
        worst_node=design.names[worst_name],
        worst_names=np.array(names),
        limit=net.limit,
        violations=0 if net.limit is None else int(np.sum(total > net.limit)),
        budgets=uses,
        pattern=pattern,
        standing_drop=float(standing[is_own].max()),
        worst_total=float(np.nanmax(total)),
    )


def _highest(nodes: Index, values: Vector) -> Index:
    """Nodes that tie but for rounding go in the deck's order, so that every back end names the same one."""
    ranks = np.round(values[nodes] / (values[nodes].max() or 1.0), 11)
    return nodes[np.argsort(-ranks, kind="stable")[:EXACT_WORST]]


def _reason(batches: Batches, node: int, loads: int) -> tuple[Vector, list[BudgetUse]]:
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
