"""The `budget` step: draft a constraints file, and find the largest total that passes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from sfsgl_cli.formats.grids import GridSource, read_grid
from sfsgl_cli.formats.output import check_writable, keep_old, together, write_text
from sfsgl_cli.formats.yaml.constraints import constraints_text, draft_remark
from sfsgl_cli.jobs.verify import constraints_of
from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.quantity import Quantity, parse_seconds, parse_shape, seconds
from sfsgl_cli.model.trust import report_estimate
from sfsgl_cli.model.verdict import decide
from sfsgl_cli.report.units import Units, percent
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.findings import Finding, announce, merged, recorded, report
from sfsgl_cli.runtime.progress import Progress
from sfsgl_cli.verify.advice.draft import draft_groups
from sfsgl_cli.verify.advice.headroom import Headroom, largest_totals
from sfsgl_cli.verify.advice.search import largest_budget
from sfsgl_cli.verify.request.checks import check_node_limits
from sfsgl_cli.verify.request.resolve import nets_of
from sfsgl_cli.verify.results.intervals import check_uncertainty
from sfsgl_cli.verify.worst_case.batches import Execution


@dataclass(frozen=True)
class BudgetOptions:
    constraints: Path | None = None
    limit: str | None = None
    tiles: str | None = None
    group_budget: str = "50%"
    total: str = "30%"
    dynamic: bool = False
    sustained: str | None = None
    """The window of the sustained budget to find, in place of the total."""


@dataclass(frozen=True)
class _Draft:
    """The options that shape a draft, parsed."""

    tiles: tuple[int, int] | None
    group_budget: Quantity
    total: Quantity

    @staticmethod
    def parse(options: BudgetOptions) -> "_Draft":
        tiles = parse_shape(options.tiles, "--tiles") if options.tiles else None
        return _Draft(
            tiles, Quantity.parse(options.group_budget, "--group-budget"), Quantity.parse(options.total, "--total")
        )


def budget_files(
    source: GridSource, options: BudgetOptions, output: Path | None, progress: Progress
) -> tuple[str, list[str]]:
    """The text of the constraints file, and what was found."""
    constraints, notes = constraints_of(options.constraints, options.limit), []
    if options.constraints and (not constraints.has_limit or options.tiles):
        raise InputError(f"{options.constraints}: with -c, the groups are the file's and a limit is needed (--limit).")
    window = None if options.sustained is None else parse_seconds(options.sustained, "--sustained")
    if (options.dynamic or window) and not constraints.has_limit:
        raise InputError("--dynamic and --sustained find the largest budget that keeps a limit. Give --limit.")
    draft = None if options.constraints else _Draft.parse(options)
    is_dynamic = options.dynamic or window is not None
    grid = read_grid(source, progress, over_time=is_dynamic)
    is_lumped = grid.estimate is not None and grid.estimate.is_lumped
    if output:
        check_writable(output, [*grid.files, options.constraints])
    if draft:
        drafted = draft_groups(grid.design, draft.group_budget, draft.tiles, is_lumped)
        constraints = replace(constraints, groups=tuple(group for group, _ in drafted), total=draft.total)
        notes = [note for _, note in drafted]
    leaks = grid.design.thermal is not None and grid.design.thermal.leaks
    with recorded() as of_model:
        if not is_dynamic:
            nets_of(grid, constraints)  # refuses budgets that `verify` would
        report_estimate(grid)
        check_uncertainty(grid)
        check_node_limits(grid.design, constraints)
        if constraints.rail_limit or constraints.current_limits:
            message = "the budget is found for the nodes' limits alone. 'sfsgl verify' checks the others."
            report("unused-setting", options.constraints or source.path, message)
        if constraints.has_limit and (is_dynamic or leaks or (grid.estimate and grid.estimate.log)):
            constraints, found = _with_largest_budget(grid, constraints, is_dynamic, window, progress)
        else:
            constraints, found = _with_largest_total(grid, constraints, of_model, progress)
    remarks = [f"Constraints for {source.path.name}."]
    if (draft and not (is_lumped and found)) or constraints.draft:
        remarks.append(draft_remark(constraints))
    text = constraints_text(constraints, remarks + found, notes)
    if output:
        _write_keeping_old(output, text)
    return text, found


def _with_largest_total(
    grid: Grid, constraints: Constraints, of_model: list[Finding], progress: Progress
) -> tuple[Constraints, list[str]]:
    """If there is a limit: the constraints with the largest total that keeps it, and lines that say so."""
    if not constraints.has_limit:
        return constraints, []
    units = Units(grid.design.thermal is not None)
    nets = largest_totals(grid, constraints, Execution(progress=progress))
    total = _common_total(nets, "W" if units.thermal else "A")
    lines = [_net_line(net, units) for net in nets]
    lines.append(f"Largest total at which the grid passes {constraints.limit_text}: {total}")
    return replace(constraints, total=total), lines + _doubt_lines(merged(grid.findings, of_model), constraints)


def _with_largest_budget(
    grid: Grid, constraints: Constraints, dynamic: bool, window: float | None, progress: Progress
) -> tuple[Constraints, list[str]]:
    """The same by whole checks: over time, with leakage, or on a model that was learned from a log."""
    largest = largest_budget(grid, constraints, dynamic, window, Execution(progress=progress))
    units, lines = Units(grid.design.thermal is not None), []
    for net in largest.result.nets:
        sure = ", at the top of its interval" if net.interval and net.highest > net.total_drop else ""
        worst = f"{units.level(net.highest, net.supply)} at {grid.design.names[net.worst_names[0]]}"
        lines.append(f"Net {net.name}: the worst case is then {worst}{sure}")
    what = "total" if window is None else f"mean over every {seconds(window)}"
    lines.append(
        f"Largest {what} at which the grid passes {constraints.limit_text}{' over time' * dynamic}: {largest.amount}"
    )
    for finding in largest.result.findings:
        if finding.stands_in_the_way:
            announce(finding)
    return largest.constraints, lines + _doubt_lines(largest.result.findings, constraints)


def _doubt_lines(findings: Iterable[Finding], constraints: Constraints) -> list[str]:
    doubts = decide([True], findings, constraints.policy).open_codes
    return [f"A verification would still be inconclusive. In doubt: {', '.join(doubts)}"] if doubts else []


def _write_keeping_old(output: Path, text: str) -> None:
    with together():
        write_text(output, text)
        if output.is_file() and output.read_bytes() != text.encode(errors="replace"):
            keep_old(output.resolve() if output.is_symlink() else output)


def _common_total(nets: list[Headroom], unit: str) -> Quantity:
    """One figure that holds in every net, rounded down to six digits."""
    limited = [net.total for net in nets if net.total < net.peak]
    if not limited:
        return Quantity(1.0, "%")
    step = 10.0 ** (math.floor(math.log10(min(limited) or 1.0)) - 5)
    return Quantity(float(f"{math.floor(min(limited) / step) * step:.6g}"), unit)


def _net_line(net: Headroom, units: Units) -> str:
    if net.total >= net.peak:
        return f"Net {net.net}: passes with no total, up to its full peak of {units.load(net.peak)}"
    share = percent(net.total / net.peak)
    return (
        f"Net {net.net}: passes up to a total of {units.load(net.total)} ({share} of peak), set by {net.limiting_node}"
    )
