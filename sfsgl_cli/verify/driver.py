"""Verify a grid, net by net."""

from dataclasses import replace

import numpy as np

from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.results import Timings, Verification
from sfsgl_cli.model.trust import report_estimate
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.findings import merged, recorded, report
from sfsgl_cli.verify.all_nodes.nodes import check_nodes, decide_thresholds, standing_change
from sfsgl_cli.verify.request.budgets import Net
from sfsgl_cli.verify.request.cells import by_cell
from sfsgl_cli.verify.request.checks import check_constraints
from sfsgl_cli.verify.request.resolve import nets_of
from sfsgl_cli.verify.request.scope import Scope
from sfsgl_cli.verify.results.edges import EdgeCheck
from sfsgl_cli.verify.results.floorplan import block_results, has_cheap_gradients
from sfsgl_cli.verify.results.margins import check_model_error, least_margin, weigh, with_finer_cells
from sfsgl_cli.verify.results.nets import summarise_net
from sfsgl_cli.verify.results.rails import check_rails
from sfsgl_cli.verify.worst_case.batches import Batches, Workplace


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
                bounds = decide_thresholds(batches, bounds, design, scope.thresholds)
            rows = np.flatnonzero(net.nodes)[nodes]
            lower[rows], upper[rows], standing[rows] = bounds.lower[nodes], bounds.upper[nodes], away[nodes]
            results.append(summarise_net(design, checked, batches, bounds, away))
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
