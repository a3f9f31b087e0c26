"""Verify a grid, net by net."""

from dataclasses import replace

import numpy as np

from sfsgl_cli.model.arrays import Index, Vector
from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.results import BlockResult, NetResult, Timings, Verification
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
from sfsgl_cli.verify.results.margins import (
    check_model_margins,
    drop_unit,
    least_margin,
    weigh,
    with_finer_cells,
)
from sfsgl_cli.verify.results.nets import summarise_net
from sfsgl_cli.verify.results.rails import check_rails
from sfsgl_cli.verify.worst_case.batches import Batches, Execution


def verify_grid(grid: Grid, constraints: Constraints, scope: Scope, place: Execution | None = None) -> Verification:
    """The worst cases in `scope`, and every finding that bears on the verdict."""
    execution = place or Execution()
    result = _verify_once(grid, constraints, scope, execution)
    finer = scope.for_finer_cells()
    findings = with_finer_cells(result, lambda regridded: _verify_once(regridded, constraints, finer, execution))
    findings = weigh(findings, least_margin(result), drop_unit(grid))
    return replace(result, findings=findings, policy=constraints.policy)


def _verify_once(grid: Grid, constraints: Constraints, scope: Scope, execution: Execution) -> Verification:
    with recorded(constraints.policy.waive) as findings:
        nets = nets_of(grid, constraints)
        check_constraints(grid.design, constraints, nets)
        report_estimate(grid)
        if scope.cell_peak is not None:
            grid, nets = by_cell(grid, nets, scope.cell_peak)
        check = _GridCheck(grid, _with_edges_decided(scope, grid, nets), execution)
        for net in nets:
            check.solve(net)
        result = check.result()
        if scope.names is not None:
            message = f"only {len(scope.names):,} chosen node(s) are checked. The verdict says nothing of the others."
            report("chosen-nodes", grid.origin, message)
        check_model_margins(result)
        total_by_name = np.full(len(grid.design.names), np.nan)
        total_by_name[result.checked] = result.total
        rail = check_rails(grid, total_by_name, {net.supply: net.limit for net in nets})
    of_grid = (finding.scaled(constraints.peak_scale) for finding in grid.findings)
    return replace(result, rail=rail, findings=merged(of_grid, findings))


def _with_edges_decided(scope: Scope, grid: Grid, nets: list[Net]) -> Scope:
    """Where the user has not chosen edges, a floorplan's gradients are checked if they come cheaply."""
    if scope.edges != "auto":
        return scope
    return replace(scope, edges="lateral" if scope.names is None and has_cheap_gradients(grid, nets) else None)


class _GridCheck:
    """Gathers a grid's results net by net, so that only one net's factor is in memory at a time."""

    def __init__(self, grid: Grid, scope: Scope, execution: Execution) -> None:
        design = grid.design
        self.grid, self.scope, self.execution, self.timings = grid, scope, execution, Timings()
        self.names = np.arange(len(design.names)) if scope.names is None else scope.names
        rows = design.node[self.names]
        self.is_wanted = np.zeros(design.size, bool)
        self.is_wanted[rows[rows >= 0]] = True
        if not self.is_wanted.any():
            raise InputError(f"{grid.origin}: every node to check is held by a supply, so the check would say nothing.")
        self.edges = None if scope.edges is None else EdgeCheck(grid, scope.edges, scope.edge_limit)
        self.lower, self.upper, self.standing = np.zeros((3, design.size))
        self.nets: list[NetResult] = []
        self.blocks: list[BlockResult] = []

    def solve(self, net: Net) -> None:
        is_own = self.grid.design.node_supply == net.supply
        nodes = np.flatnonzero((self.is_wanted & is_own)[net.nodes])
        if not len(nodes):
            message = f"none of the chosen nodes is in net {net.name}, so its drops are not checked."
            report("net-not-checked", self.grid.origin, message)
            if self.edges is None:
                return
        probes = len(nodes) + (len(self.edges.worst) if self.edges else 0)
        batches = Batches(self.grid, net, self.scope.solver, probes, self.execution, self.timings)
        unloaded = standing_change(self.grid, batches)
        if self.edges:
            self.edges.solve(batches, unloaded)
        if len(nodes):
            self._solve_nodes(batches, nodes, np.abs(unloaded))

    def _solve_nodes(self, batches: Batches, nodes: Index, standing: Vector) -> None:
        design, scope = self.grid.design, self.scope
        gap = scope.gap if scope.names is None else 0.0
        bounds = check_nodes(batches, nodes, gap, batches.net.limit, standing)
        if scope.thresholds is not None:
            bounds = decide_thresholds(batches, bounds, design, scope.thresholds)
        rows = np.flatnonzero(batches.net.nodes)[nodes]
        self.lower[rows] = bounds.lower[nodes]
        self.upper[rows] = bounds.upper[nodes]
        self.standing[rows] = standing[nodes]
        self.nets.append(summarise_net(design, self.names, batches, bounds, standing))
        if scope.names is None:
            self.blocks += block_results(design, batches, bounds.upper)

    def result(self) -> Verification:
        by_name = self.grid.design.by_name
        return Verification(
            self.grid,
            self.names,
            upper=by_name(self.upper)[self.names],
            lower=by_name(self.lower)[self.names],
            nets=self.nets,
            gap=self.scope.gap if self.scope.names is None else None,
            timings=self.timings,
            edges=self.edges.result() if self.edges else None,
            blocks=self.blocks,
            standing=by_name(self.standing)[self.names] if self.standing.any() else None,
        )
