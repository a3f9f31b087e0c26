"""The `verify` step, from files to files."""

import math
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from sfsgl_cli.formats.grids import GridSource, read_grid
from sfsgl_cli.formats.name_lists import names_a_file, read_list, read_node_list
from sfsgl_cli.formats.output import check_writable, together, write_json, written
from sfsgl_cli.formats.results.folder import (
    SUMMARY,
    locked,
    replace_unconnected,
    replace_verification,
    withdraw_verification,
)
from sfsgl_cli.formats.results.summary import Summary, file_hashes, summarise
from sfsgl_cli.formats.results.unconnected import listing_unconnected
from sfsgl_cli.formats.results.verification import write_tables, write_worst_case
from sfsgl_cli.formats.yaml.constraints import read_constraints
from sfsgl_cli.jobs.baseline import Regressions, baseline_file, read_baseline
from sfsgl_cli.jobs.checkpoints import Checkpoints
from sfsgl_cli.jobs.cluster import shard_runner
from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.places import places_of
from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.model.results import Verification
from sfsgl_cli.model.verdict import Policy
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.findings import merged, recorded, report
from sfsgl_cli.runtime.progress import Progress, silent
from sfsgl_cli.verify.driver import verify_grid
from sfsgl_cli.verify.request.edges import EdgeChoice
from sfsgl_cli.verify.request.scope import Scope, sample_names
from sfsgl_cli.verify.worst_case.batches import Execution


@dataclass(frozen=True)
class VerifyOptions:
    constraints: Path | Constraints | None = None
    nodes: str | int | Path = "all"
    gap: str | float = "1%"
    limit: str | float | None = None
    solver: str = "auto"
    edges: str | Path | None = None
    edge_limit: str | None = None
    per_cell: bool = False
    cell_peak: float | None = None
    peak_scale: float = 1.0
    resistance_scale: float = 1.0
    baseline: Path | None = None
    tolerance: str | float = "1%"
    either_way: bool = False
    decks: bool = True
    html: bool = True
    seed: int = 0
    waive: tuple[str, ...] = ()
    strict: bool = False

    def files(self) -> list[Path]:
        """The inputs besides the grid."""
        named = [Path(str(choice)) for choice in (self.nodes, self.edges) if names_a_file(choice)]
        named += [] if self.baseline is None else [baseline_file(self.baseline)]
        return [self.constraints, *named] if isinstance(self.constraints, Path) else named


def constraints_of(given: Path | Constraints | None, limit: str | float | None = None) -> Constraints:
    constraints = read_constraints(given) if isinstance(given, Path) else given or Constraints()
    return constraints if limit is None else replace(constraints, limit=Quantity.parse(limit, "--limit"))


def scope_of(grid: Grid, options: VerifyOptions) -> Scope:
    gap = Quantity.parse(options.gap, "--gap").require("the gap", "%", "")
    if gap.value > 1 or (gap.unit == "" and gap.value == 1):
        raise gap.error(f"the gap {gap} is a share of the worst drop. Write it like 1% or 0.01.")
    if options.nodes == "all":
        names = None
    elif names_a_file(options.nodes):
        names = read_node_list(Path(str(options.nodes)), grid.design)
    elif str(options.nodes).isdigit() and (count := int(str(options.nodes))) > 0:
        names = sample_names(grid.design, count, options.seed)
    else:
        raise InputError(f"--nodes: '{options.nodes}' is not 'all', a count of at least 1, or a file.")
    edge_limit = None if options.edge_limit is None else Quantity.parse(options.edge_limit, "--edge-limit")
    edges = _edge_choice(options)
    if edge_limit and edges is None:
        raise edge_limit.error("there is a limit, and no edge to check.")
    cell_peak = options.cell_peak or (math.inf if options.per_cell else None)
    return Scope(names, gap.value, options.solver, edges, edge_limit, cell_peak)


def _edge_choice(options: VerifyOptions) -> EdgeChoice | None:
    if options.edges is None:
        is_gradient = options.edge_limit is not None and Quantity.parse(options.edge_limit).unit == "K/mm"
        return "all" if options.edge_limit and not is_gradient else "lateral" if is_gradient else "auto"
    if isinstance(options.edges, str) and options.edges in ("all", "pads", "lateral", "none"):
        return None if options.edges == "none" else options.edges
    return read_list(Path(options.edges))


def verify_with(
    grid: Grid, constraints: Constraints, options: VerifyOptions, place: Execution
) -> tuple[Verification, Regressions | None]:
    """Verify at the corner that the options give, and against their baseline."""
    grid = grid if options.resistance_scale == 1 else grid.with_resistances_scaled(options.resistance_scale)
    policy = constraints.policy | Policy.parse(options.waive, options.strict)
    constraints = replace(constraints, peak_scale=constraints.peak_scale * options.peak_scale, policy=policy)
    scope, regressions = scope_of(grid, options), None
    with recorded(policy.waive):
        if options.baseline is None:
            result = verify_grid(grid, constraints, scope, place)
        else:
            baseline = read_baseline(options.baseline, grid.design, Quantity.parse(options.tolerance, "--tolerance"))
            result = verify_grid(grid, constraints, replace(scope, thresholds=baseline.highest), place)
        with recorded() as findings:
            if options.baseline is not None:
                regressions = baseline.compare(result, options.either_way)
                result = replace(result, keeps_baseline=not len(regressions.names))
            elif options.either_way:
                report("unused-setting", "--either-way", "it is ignored: there is no baseline to compare with.")
    return replace(result, findings=merged(result.findings, findings)), regressions


def verify_files(
    source: GridSource,
    options: VerifyOptions,
    folder: Path | None,
    progress: Progress = silent,
    scheduler: str | None = None,
) -> Summary:
    with locked(folder) if folder else nullcontext():
        if folder:
            withdraw_verification(folder)
        checkpoints = Checkpoints(folder, progress) if folder else None
        constraints = constraints_of(options.constraints, options.limit)
        with (
            recorded((constraints.policy | Policy.parse(options.waive)).waive),
            shard_runner(scheduler, progress) as runner,
        ):
            grid = _read(source, folder, progress)
            inputs = [*grid.files, *options.files()]
            if folder:
                check_writable(folder / "nodes.csv", inputs)
            hashes = file_hashes(inputs)
            result, regressions = verify_with(grid, constraints, options, Execution(runner, checkpoints, progress))
        summary = summarise(result, hashes)
        if regressions:
            summary["baseline"] = regressions.summary()
        if folder and checkpoints:
            progress(f"Writing {folder}", 0, 0)
            with together(inputs):
                _write_results(folder, result, regressions, summary, options)
                replace_verification(folder)
            checkpoints.discard()
    return summary


def _read(source: GridSource, folder: Path | None, progress: Progress) -> Grid:
    with listing_unconnected(folder and folder / "unconnected.csv", lambda: replace_unconnected(folder or Path())):
        return read_grid(source, progress)


def _write_results(
    folder: Path, result: Verification, regressions: Regressions | None, summary: Summary, options: VerifyOptions
) -> None:
    places = places_of(result.grid.design)
    write_tables(folder, result, places)
    if regressions:
        regressions.write(folder / "regressions.csv")
    for net in result.nets if options.decks else ():
        write_worst_case(folder, result.grid, net)
    if options.html:
        from sfsgl_cli.report.html import write_report

        write_report(folder, result, places, summary)
    summary["files"] = sorted(path.name for path in written())
    write_json(folder / SUMMARY, summary)
