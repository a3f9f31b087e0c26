"""The `learn` step, from files to files."""

import time
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from sfsgl_cli.formats.grids import GridSource, read_grid, with_coordinates, with_loads
from sfsgl_cli.formats.measurements.conventions import Conventions, design_from, read_lab_files
from sfsgl_cli.formats.measurements.npz import read_measurements
from sfsgl_cli.formats.output import check_writable, together, write_json
from sfsgl_cli.formats.spice.writer import write_deck
from sfsgl_cli.formats.text import is_table, suffix_of
from sfsgl_cli.learn.driver import Learned, learn_grid
from sfsgl_cli.learn.options import LearnOptions
from sfsgl_cli.model.grid import Design, Grid
from sfsgl_cli.model.measurements import Measurements
from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.model.trust import report_estimate
from sfsgl_cli.runtime import __version__
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.findings import inherited, merged, recorded, warnings_of
from sfsgl_cli.runtime.progress import Progress, silent
from sfsgl_cli.simulate.static import standing_unseen

_NAMES_REPORTED = 1000


@dataclass(frozen=True)
class LearnInputs:
    """The files to learn from, and how to read them. `source` names the measurements, with the options for grids."""

    source: GridSource
    currents: Path | None = None
    supply: str | None = None
    drawn: bool = False
    voltages_only: bool = False
    prior: Path | None = None

    @cached_property
    def conventions(self) -> Conventions:
        if self.supply is None:
            return Conventions(None, self.source.ambient_kelvin, self.drawn)
        if self.source.ambient is not None:
            raise InputError("--supply and --ambient exclude each other.")
        supply = Quantity.parse(self.supply, "--supply").require("the supply", "V", "")
        return Conventions(supply.value, None, self.drawn)


def read_inputs(inputs: LearnInputs, design: Design | None) -> tuple[Measurements, list[Path]]:
    """The measurements, and the files that were read."""
    path, given = inputs.source.path, inputs.conventions
    if is_table(path) or suffix_of(path) in (".txt", ".dat"):
        measured, files = read_lab_files(path, inputs.currents, given, design)
    elif inputs.currents or inputs.drawn:
        raise InputError(f"{path}: --currents and --drawn go with CSV readings; an .npz holds its injected currents.")
    else:
        measured, files = read_measurements(path), [path]
        measured = replace(measured, design=design or measured.design or design_from(measured.nodes, given))
    return replace(measured, currents=None, current_nodes=None) if inputs.voltages_only else measured, files


def learn_files(
    inputs: LearnInputs, options: LearnOptions, output: Path, report: Path | None, progress: Progress = silent
) -> tuple[dict[str, Any], list[Path]]:
    """The report, and the files that were read."""
    began, source = time.perf_counter(), inputs.source
    if inputs.prior and (options.density or not options.refine):
        raise InputError("--prior keeps the design's topology, so it does not go with --density or --no-refine.")
    with recorded() as findings:
        source.report_unused_options(inputs.prior)
        prior = read_grid(source.at(inputs.prior), progress) if inputs.prior else None
        designed = prior or _design_of_loads(source, progress)
        progress(f"Reading {source.path.name}", 0, 0)
        measured, files = read_inputs(inputs, designed.design if designed else None)
        measured = replace(measured, findings=inherited(merged(measured.findings, findings)))
        files += [*(designed.files if designed else ()), *filter(None, [source.loads])]
        for path in filter(None, (output, report)):
            check_writable(path, [*files, output if path is report else None])
        learned = learn_grid(measured, options, prior, progress)
        learned = replace(learned, grid=_with_loads_and_places(learned.grid, inputs, progress))
        progress(f"Writing {output.name}", 0, 0)
        with together(files):
            write_deck(output, learned.grid, f"Learned by sfsgl ({learned.method})")
            content = report_of(learned) | {"findings": [finding.to_json() for finding in findings]}
            content |= {"warnings": warnings_of(findings), "seconds": round(time.perf_counter() - began, 2)}
            if report:
                write_json(report, content)
    return content, files


def _design_of_loads(source: GridSource, progress: Progress) -> Grid | None:
    """The design that `--loads` names. Only its nodes, loads and supplies reach the learner."""
    if source.loads_design is None:
        return None
    designed = read_grid(source.at(source.loads_design), progress)
    standing_unseen(designed)
    return designed


def _with_loads_and_places(model: Grid, inputs: LearnInputs, progress: Progress) -> Grid:
    source = inputs.source
    has_them_already = source.loads_design is not None and inputs.prior is None
    if source.loads and not has_them_already:
        model = with_loads(model, source, progress)
        report_estimate(replace(model, origin=str(source.path)))
    if source.coordinates is not None and not model.design.thermal:
        model = with_coordinates(model, source.coordinates)
    return model


def report_of(learned: Learned) -> dict[str, Any]:
    graph, estimate, uncertainty = learned.grid.graph, learned.grid.estimate, learned.grid.uncertainty
    assert estimate is not None
    content = {
        "method": learned.method,
        "nodes": graph.size,
        "edges": len(graph.heads),
        "pads": int((graph.pads > 0).sum()),
        "loads": len(learned.grid.design.loads),
        "density": graph.density,
        "levels": len(learned.levels),
        "level_nodes": learned.levels,
        "measurements": learned.measurements,
        "held_out": learned.held_out,
        **asdict(estimate),
        "unsettled_nodes": learned.unsettled.tolist(slice(_NAMES_REPORTED)) if learned.unsettled else [],
        "thinning": None,
        "differences": [asdict(difference) for difference in learned.differences],
        "version": __version__,
        "suspects": [asdict(suspect) for suspect in learned.suspects],
        "spreads": uncertainty.draws.spreads if uncertainty and uncertainty.draws else {},
    }
    if learned.unthinned:
        density, error = learned.unthinned
        errors = {"holdout_error_before": error, "holdout_error_after": estimate.holdout_error}
        content["thinning"] = {"density_before": density, "density_after": graph.density, **errors}
    return content
