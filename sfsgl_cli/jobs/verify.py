"""The `verify` step, from files to files."""

import json
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from sfsgl_cli.formats.constraints import read_constraints
from sfsgl_cli.formats.grids import GridSource, read_grid
from sfsgl_cli.formats.lists import read_list, read_node_list
from sfsgl_cli.formats.output import check_writable, retire, together, write_json, written
from sfsgl_cli.formats.summary import Summary, file_hashes, summarise
from sfsgl_cli.formats.verification import write_tables, write_worst_case
from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.places import places_of
from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.runtime.errors import InputError, recorded_warnings
from sfsgl_cli.runtime.progress import Progress, silent
from sfsgl_cli.verify.batches import Workplace
from sfsgl_cli.verify.driver import Scope, sample_names, verify_grid
from sfsgl_cli.verify.edges import EdgeChoice

EDGE_WORDS = ("all", "pads", "lateral", "none")
COUNT = re.compile(r"[-+]?\d+")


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
    decks: bool = True
    seed: int = 0

    def files(self) -> list[Path]:
        """The inputs besides the grid."""
        named = [] if self.nodes == "all" or COUNT.fullmatch(str(self.nodes)) else [Path(str(self.nodes))]
        named += [] if self.edges is None or self.edges in EDGE_WORDS else [Path(self.edges)]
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
    elif isinstance(options.nodes, Path) or not COUNT.fullmatch(str(options.nodes)):
        names = read_node_list(Path(str(options.nodes)), grid.design)
    elif int(options.nodes) > 0:
        names = sample_names(grid.design, int(options.nodes), options.seed)
    else:
        raise InputError(f"--nodes: the count {options.nodes} must be at least 1.")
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
    if isinstance(options.edges, str) and options.edges in EDGE_WORDS:
        return None if options.edges == "none" else options.edges
    return read_list(Path(options.edges))


def verify_files(
    source: GridSource, options: VerifyOptions, folder: Path | None, progress: Progress = silent
) -> Summary:
    with recorded_warnings() as warnings:
        constraints = constraints_of(options.constraints, options.limit)
        if folder:
            check_writable(folder, folder=True)
        grid = read_grid(source, progress)
        scope, inputs = scope_of(grid, options), [*grid.files, *options.files()]
        hashes = file_hashes(inputs)
        result = verify_grid(grid, constraints, scope, Workplace(progress=progress))
    summary = summarise(result, hashes, warnings)
    if folder:
        progress(f"Writing {folder}", 0, 0)
        with together(inputs):
            retire(_earlier_results(folder))
            write_tables(folder, result, places_of(grid.design))
            for net in result.nets if options.decks else ():
                write_worst_case(folder, result.grid, net)
            summary["files"] = sorted(path.name for path in written())
            write_json(folder / "summary.json", summary)
    return summary


def _earlier_results(folder: Path) -> list[Path]:
    """What the last run here wrote. A stale `violations.csv` beside a new pass would mislead."""
    try:
        return [
            folder / name
            for name in json.loads((folder / "summary.json").read_bytes())["files"]
            if Path(name).name == name and name
        ]
    except (OSError, ValueError, KeyError, TypeError):
        return []
