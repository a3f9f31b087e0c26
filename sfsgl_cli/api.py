"""The steps of the command line for Python users. Keyword options are the commands' options, with `_` for `-`."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from sfsgl_cli.formats import grids
from sfsgl_cli.formats.logs import reader as logs
from sfsgl_cli.formats.measurements import npz as measurements
from sfsgl_cli.formats.spice.writer import write_deck
from sfsgl_cli.jobs import batch, fix, sensors, simulate, transient, verify
from sfsgl_cli.jobs.compare import figures_of
from sfsgl_cli.jobs.learn import LearnInputs
from sfsgl_cli.jobs.verify_options import VerifyOptions
from sfsgl_cli.learn import driver
from sfsgl_cli.learn.options import LearnOptions
from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.log import Log
from sfsgl_cli.model.measurements import Measurements
from sfsgl_cli.model.results import Solution, Transient, Verification
from sfsgl_cli.model.verdict import Policy
from sfsgl_cli.simulate.static import solve_static
from sfsgl_cli.verify import compare
from sfsgl_cli.verify.worst_case.batches import Execution


def read_grid(path: str | Path, cells: str | None = None, ambient: str | None = None, **files: str | Path) -> Grid:
    """Any GRID.

    The files are `power`, `hotspot_config`, `materials`, `loads` and `ground`; `coordinates` is a pattern.
    """
    pattern = str(files.pop("coordinates")) if "coordinates" in files else None
    named = {key: Path(value) for key, value in files.items()}
    source = grids.GridSource(Path(path), cells=cells, ambient=ambient, coordinates=pattern, **named)
    return grids.read_grid(source)


def write_grid(path: str | Path, grid: Grid) -> None:
    """As a flat SPICE deck."""
    write_deck(Path(path), grid, "Written by sfsgl")


def read_measurements(path: str | Path) -> Measurements:
    return measurements.read_measurements(Path(path))


def write_measurements(path: str | Path, measured: Measurements) -> None:
    measurements.write_measurements(Path(path), measured)


def read_log(path: str | Path, currents: str | Path | None = None, ambient: str | None = None, **options: Any) -> Log:
    """The options are `supply`, `sensor_columns`, `load_columns`, `sensor_unit` and `load_unit`."""
    inputs = LearnInputs(grids.GridSource(Path(path), ambient=ambient), Path(currents) if currents else None, **options)
    return logs.read_log(inputs.source.path, inputs.currents, inputs.log_options, inputs.conventions)[0]


def solve_grid(grid: Grid) -> Solution:
    return solve_static(grid)


def solve_transient(grid: Grid, **options: Any) -> Transient:
    """The options are `currents`, `step`, `stop` and `nodes`. All values are kept: choose a large grid's nodes."""
    if options.get("currents"):
        options["currents"] = Path(options["currents"])
    return transient.transient_of(grid, transient.TransientOptions(**options))


def choose_sensors(
    grid: Grid, count: int, constraints: str | Path | Constraints | None = None, **options: Any
) -> sensors.Sensors:
    if options.get("allowed"):
        options["allowed"] = Path(options["allowed"])
    return sensors.choose_sensors(grid, _constraints(constraints), sensors.SensorOptions(count, **options))


def simulate_grid(grid: Grid, **options: Any) -> Measurements:
    return simulate.simulate_grid(grid, simulate.SimulateOptions(**options))


def learn_grid(measured: Measurements | Log, prior: Grid | None = None, **options: Any) -> Grid:
    """The learned grid. Its `estimate` has the held-out error and any caveats."""
    if isinstance(measured, Log):
        return driver.learn_from_log(measured, LearnOptions(**options), prior).grid
    return driver.learn_grid(measured, LearnOptions(**options), prior).grid


def verify_grid(
    grid: Grid,
    constraints: str | Path | Constraints | None = None,
    *,
    nodes: str | int | Path = "all",
    gap: str | float = "1%",
    limit: str | None = None,
    solver: str = "auto",
    edges: str | Path | None = None,
    edge_limit: str | None = None,
    cell_peak: float | None = None,
    seed: int = 0,
    waive: str | Iterable[str] = (),
    strict: bool = False,
    dynamic: bool = False,
    effort: float = 1.0,
    confidence: str | float = "95%",
    rail_limit: str | None = None,
    pair: str | None = None,
) -> Verification:
    options = VerifyOptions(None, nodes, gap, None, solver, edges, edge_limit, cell_peak=cell_peak, seed=seed)
    options = replace(options, waive=Policy.parse(waive, where="waive").waive, strict=strict)
    options = replace(options, dynamic=dynamic, effort=effort, confidence=confidence, rail_limit=rail_limit, pair=pair)
    return verify.verify_with(grid, _constraints(constraints, limit), options, Execution())[0]


def compare_grids(
    reference: Grid, model: Grid, constraints: str | Path | Constraints | None = None, **options: Any
) -> dict[str, Any]:
    budgets = None if constraints is None else _constraints(constraints)
    return figures_of(compare.compare_grids(reference, model, budgets, compare.CompareOptions(**options)))


def fix_file(path: str | Path, output: str | Path, **options: Any) -> dict[str, Any]:
    """As `sfsgl fix`, which edits the text of a deck and so goes from files to files."""
    files = ("constraints", "add_pads", "lower_budgets", "changes")
    options |= {key: Path(options[key]) for key in files if options.get(key)}
    return fix.fix_files(grids.GridSource(Path(path)), fix.FixOptions(**options), Path(output))


def run_job(
    path: str | Path, output: str | Path | None = None, force: bool = False, scheduler: str | None = None
) -> dict[str, Any]:
    return batch.run_job(Path(path), Path(output) if output else None, force, scheduler)


def _constraints(given: str | Path | Constraints | None, limit: str | None = None) -> Constraints:
    return verify.constraints_of(Path(given) if isinstance(given, str) else given, limit)
