"""Apply constraints to a design: for each net, its loads, their peaks, its groups and its limit."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.model.arrays import Index
from sfsgl_cli.model.constraints import Constraints, Sustained
from sfsgl_cli.model.grid import Design, Grid
from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.runtime.errors import InputError, Problems
from sfsgl_cli.runtime.findings import report, withheld
from sfsgl_cli.verify.request.amounts import budget_of, drop_limit, limits_by_net
from sfsgl_cli.verify.request.budgets import Budgets, Net
from sfsgl_cli.verify.request.groups import GroupSelector

TOTAL = "total"
_UNLIMITED = Quantity(1.0, "%")


class _Row(NamedTuple):
    """One budget in one net, on the design's loads."""

    name: str
    members: Index
    budget: Quantity
    sustained: tuple[Sustained, ...]
    entry: int


def resolve(
    design: Design, constraints: Constraints, origin: str, joined: dict[float, list[float]] | None = None
) -> list[Net]:
    """`joined` gives, for each level, the levels that must be solved with it."""
    if len(design.loads) == 0:
        raise InputError(f"{origin}: the grid has no loads, so there is nothing to verify. Is the file complete?")
    if not np.any(abs(design.injection) @ design.loads.peak):
        raise InputError(f"{origin}: no load draws anything from the grid: each is zero or sits on a supply.")
    selector = GroupSelector(design)
    parts = {level: _loads_and_groups(design, constraints, level, selector) for level in design.levels}
    problems = Problems()
    for group in constraints.groups:
        if group not in selector.matched:
            problems.add(f"{group.where}: {selector.why_empty(group)}")
    problems.raise_if_any()
    nets = []
    for level in design.levels:
        together = {other: parts[other] for other in (joined[level] if joined else [level])}
        nets.append(_net(design, constraints, level, together))
        if not np.any(abs(nets[-1].injection) @ nets[-1].budgets.peak):
            message = f"net {nets[-1].name} has no load, so its drop is zero and says nothing of its wires."
            report("net-without-load", origin, message)
    return nets


def _loads_and_groups(
    design: Design, constraints: Constraints, level: float, selector: "GroupSelector"
) -> tuple[Index, list[_Row]]:
    reach = sp.csc_matrix(sp.diags((design.name_level == level).astype(float)) @ design.loads.spread)
    reach.eliminate_zeros()
    loads = np.flatnonzero(np.diff(reach.indptr))
    return loads, [
        _Row(name, loads[members], group.budget, group.sustained, entry)
        for entry, group in enumerate(constraints.groups)
        for name, members in selector.split(group, loads, reach)
    ]


def _net(design: Design, constraints: Constraints, level: float, parts: dict[float, tuple[Index, list[_Row]]]) -> Net:
    """The net at `level`, under its own budgets and those of the other nets in `parts`."""
    groups, totals = [], []
    for other, (loads, rows) in parts.items():
        suffix = "" if other == level else f" (net {design.net_name(other)})"
        groups += [row._replace(name=row.name + suffix) for row in rows]
        if (constraints.total is not None or constraints.sustained) and len(loads):
            totals.append(_Row(TOTAL + suffix, loads, constraints.total or _UNLIMITED, constraints.sustained, -1))
    groups += totals
    peak, reverse = (values * constraints.peak_scale for values in (design.loads.peak, design.loads.reverse_peak))
    forward = np.unique(np.concatenate([loads for loads, _ in parts.values()]))
    backward = forward[reverse[forward] > 0]
    columns = np.append(forward, backward)

    members = np.concatenate([np.zeros(0, np.int64), *(row.members for row in groups)])
    starts = np.cumsum([0, *(len(row.members) for row in groups)])
    matrix = sp.csr_matrix((np.ones(len(members)), members, starts), shape=(len(groups), len(peak)))[:, columns]
    caps = np.array([budget_of(design, row.budget, peak[row.members].sum()) for row in groups])
    peaks, names = np.append(peak[forward], reverse[backward]), [row.name for row in groups]
    nodes = np.isin(design.node_supply, list(parts))
    injection = sp.hstack([design.injection[:, forward], -design.injection[:, backward]], format="csc")[nodes].tocsc()
    limit = drop_limit(design, limits_by_net(design, constraints)[level], level) if constraints.has_limit else None
    sustained = {k: row.sustained for k, row in enumerate(groups) if row.sustained}
    budgets = Budgets(peaks, matrix, caps, names, len(totals), sustained, [row.entry for row in groups])
    return Net(design.net_name(level), level, nodes, columns, injection, budgets, limit, len(forward))


def nets_of(grid: Grid, constraints: Constraints) -> list[Net]:
    """For a static check."""
    check_verifiable(grid)
    for budget in constraints.over_time[:1]:
        message = "budgets over time (sustained and duty) only count under 'verify --dynamic'. Here they are left out."
        report("needs-dynamic", budget.where, message)
    return resolve(grid.design, constraints.at_each_instant(), grid.origin, grid.joined_levels)


def all_nets_as_one(design: Design, constraints: Constraints) -> Net:
    """Under the budgets of each, for constraints that `resolve` has accepted."""
    selector, steady = GroupSelector(design), constraints.at_each_instant()
    with withheld():
        parts = {level: _loads_and_groups(design, steady, level, selector) for level in design.levels}
    return _net(design, steady, design.levels[-1], parts)


def check_verifiable(grid: Grid) -> None:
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
