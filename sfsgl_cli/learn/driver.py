"""Learn a grid from measurements: backbone, refinement, calibration, thinning, and an honest error."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from sfsgl_cli.learn.calibration.denoise import denoise
from sfsgl_cli.learn.calibration.direct import explains, solve_directly
from sfsgl_cli.learn.calibration.prior import Difference, fit_prior
from sfsgl_cli.learn.calibration.thin import thin
from sfsgl_cli.learn.data import align
from sfsgl_cli.learn.data.faults import listed, with_passive_signs
from sfsgl_cli.learn.data.samples import Samples, voltage_error
from sfsgl_cli.learn.data.sufficiency import hold_out, is_determined, is_poorly_excited, require_enough, undetermined
from sfsgl_cli.learn.data.trust import caveats_of
from sfsgl_cli.learn.kirchhoff.flips import flipped_nodes, is_mended
from sfsgl_cli.learn.kirchhoff.refine import Refined, refine
from sfsgl_cli.learn.options import LearnOptions
from sfsgl_cli.learn.spectral.backbone import Backbone, learn_backbone, scale_edges
from sfsgl_cli.learn.spectral.repair import connect
from sfsgl_cli.model.arrays import Index, Mask, Matrix
from sfsgl_cli.model.graph import Graph
from sfsgl_cli.model.grid import Design, Grid
from sfsgl_cli.model.measurements import Measurements
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.netlist import Estimate
from sfsgl_cli.model.rewire import wire
from sfsgl_cli.model.trust import report_estimate
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.findings import announce, inherited, merged, recorded, report
from sfsgl_cli.runtime.progress import Progress, silent

_FEWEST_SEARCHED = 20
"""Fewer nodes are too few for refinement to estimate the noise from."""
_FLIP_ROUNDS = 2
"""Flipped voltages are mended first, and flipped currents show only then."""
_NEARLY_CLEAN = 2e-4
"""A refined graph that predicts its own measurements this well needs no further fit."""


@dataclass(frozen=True, eq=False)
class Learned:
    grid: Grid
    method: str
    measurements: int
    held_out: int = 0
    levels: list[int] = field(default_factory=list)
    """The node count of each level of SF-SGL, finest first."""
    unsettled: Names | None = None
    unthinned: tuple[float, float] | None = None
    """The density and the held-out error before thinning."""
    differences: list[Difference] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Found:
    graph: Graph
    levels: list[int]
    settled: Mask | None = None
    noise: float = 0.0
    turned: Matrix | None = None
    """For each node, the signs that mend its voltages and its currents."""


def learn_grid(
    measured: Measurements, options: LearnOptions, prior: Grid | None = None, progress: Progress = silent
) -> Learned:
    rng = np.random.default_rng(options.seed)
    with recorded() as findings:
        for finding in measured.findings:
            announce(finding)
        if prior is not None:
            learned = _from_prior(measured, prior, rng, progress)
        else:
            design, x, y = align.without_prior(measured)
            if y is None:
                learned = _from_voltages(design, x, options, measured.origin, rng, progress)
            else:
                learned = _from_both(design, Samples(x, y), options, measured.origin, rng, progress)
    grid = learned.grid
    assert grid.estimate is not None
    if measured.currents is not None and not measured.has_current_unit:
        largest = float(np.nanmax(np.abs(measured.currents)))
        grid = replace(grid, estimate=replace(grid.estimate, unitless_current=largest))
    if prior is not None and prior.feed is not None:  # the design's own wires give the model its standing drop
        findings = [finding for finding in findings if finding.code != "standing-unseen"]
    grid = replace(grid, findings=inherited(merged(grid.findings, findings)))
    report_estimate(replace(grid, origin=measured.origin))
    return replace(learned, grid=grid)


def _from_prior(measured: Measurements, prior: Grid, rng: Generator, progress: Progress) -> Learned:
    samples = align.with_prior(measured, prior).normalised()
    if samples.count < 2:
        raise InputError(f"{measured.origin}: one measurement leaves none to judge the fit by. Take more workloads.")
    fit, held = samples.split(rng)
    fitted = fit_prior(prior, fit, held, rng, progress)
    estimate = caveats_of(Estimate(fitted.holdout_error, noise=fitted.noise), fitted.grid.graph, fit, None)
    return Learned(
        replace(fitted.grid, estimate=estimate), "prior", samples.count, held.count, differences=fitted.differences
    )


def _from_voltages(
    design: Design, x: Matrix, options: LearnOptions, origin: str, rng: Generator, progress: Progress
) -> Learned:
    if len(x) < 2:
        raise InputError(f"{origin}: one node's voltages say nothing of a grid.")
    backbone = learn_backbone(x, None, _nets(design), False, options, rng, progress)
    caveat = "learned from voltages alone, the model has a shape but no scale. Verifying it needs currents too."
    grid = wire(Design.bare(design.names.take(design.first_name)), backbone.graph, origin)
    estimate = Estimate(None, has_scale=False, fit_for_signoff=False, caveats=(caveat,))
    return Learned(replace(grid, estimate=estimate), options.method, x.shape[1], levels=backbone.levels)


def _from_both(
    design: Design, raw: Samples, options: LearnOptions, origin: str, rng: Generator, progress: Progress
) -> Learned:
    grounded = bool(np.any(design.node < 0) or len(design.loads)) or not raw.looks_floating()
    if grounded and raw.sums_to_zero() and raw.has_reference_node():
        raise InputError(
            f"{origin}: the currents sum to zero and the grid has one pad, so no current crosses it and its resistance "
            "is not determined. Add measurements whose current returns through the supply (--excitation mixed)."
        )
    raw = raw if grounded else replace(raw, x=raw.x - raw.x.mean(axis=0))
    samples = with_passive_signs(raw.normalised() if options.refine else raw, origin)
    if options.refine:
        require_enough(samples, origin)
    fit, held = hold_out(samples, rng, origin)
    count, names = samples.count, design.names.take(design.first_name)
    del raw, samples
    if options.refine:
        found = _refined(fit, _nets(design), grounded, names, options, origin, rng, progress)
    else:
        backbone = learn_backbone(fit.x, None, _nets(design), grounded, options, rng, progress)
        whole = connect(backbone.graph, backbone.graph, np.ones(design.size, bool), fit, grounded)
        found = _Found(scale_edges(whole, fit), backbone.levels)
    if found.turned is not None:
        fit, held = fit.turned(found.turned), held.turned(found.turned)
    progress("Checking on held-out measurements", 0, 0)
    graph, levels, unthinned = found.graph, found.levels, None
    error = voltage_error(graph, held)
    if options.refine and options.density and graph.density > options.density:
        unthinned = graph.density, error
        graph, levels = thin(graph, fit, int(options.density * graph.size), rng, progress)
        error = voltage_error(graph, held)
    if options.density and graph.density > options.density:
        raise InputError(
            f"--density: {options.density:g} is too low; {graph.density:.6g} is needed to connect the nodes."
        )
    unsettled = None if found.settled is None else names.take(~found.settled)
    estimate = caveats_of(Estimate(error, noise=found.noise, unsettled=len(unsettled or ())), graph, fit, unsettled)
    grid = replace(wire(design, graph, origin), estimate=estimate)
    return Learned(grid, options.method, count, held.count, levels, unsettled, unthinned)


def _refined(
    fit: Samples,
    net: Index,
    grounded: bool,
    names: Names,
    options: LearnOptions,
    origin: str,
    rng: Generator,
    progress: Progress,
) -> _Found:
    """By least squares where the data determine the grid outright and that explains them; else node by node."""
    if not is_determined(fit):
        return _node_by_node(fit, net, grounded, names, options, origin, rng, progress)
    (graph, noise), everyone = solve_directly(fit, grounded, rng, progress), np.ones(len(fit.x), bool)
    direct = _Found(connect(graph, graph, everyone, fit, grounded), [len(fit.x)], everyone, noise)
    if explains(noise, fit) or len(fit.x) < _FEWEST_SEARCHED:
        return direct
    found = _node_by_node(fit, net, grounded, names, options, origin, rng, progress)
    return found if found.turned is not None or voltage_error(found.graph, fit) < noise else direct


def _node_by_node(
    fit: Samples,
    net: Index,
    grounded: bool,
    names: Names,
    options: LearnOptions,
    origin: str,
    rng: Generator,
    progress: Progress,
) -> _Found:
    size, turned = len(fit.x), np.ones((2, len(fit.x)))

    def attempt(samples: Samples) -> tuple[Backbone, Refined]:
        distinct = samples.independent()
        backbone = learn_backbone(distinct.x, distinct.y, net, grounded, replace(options, density=None), rng, progress)
        return backbone, refine(distinct.x, distinct.y, backbone.graph, backbone.nearest, rng, progress)

    backbone, refined = attempt(fit)
    if is_poorly_excited(fit) and not (refined.is_clean and refined.settled.all()):
        raise undetermined(fit, origin)
    for _ in range(_FLIP_ROUNDS):
        suspected = np.ones((2, size))
        for sign, nodes in zip(suspected, flipped_nodes(fit.independent(), refined)):
            sign[nodes] = -1
        if suspected.min() > 0:
            break
        trial = attempt(fit.turned(suspected))
        signs = np.where(is_mended(refined, trial[1]), suspected, 1.0)
        if signs.min() > 0:
            break
        for sign, what in zip(signs, ("voltage", "current")):
            if sign.min() < 0:
                report(
                    "sign-flipped",
                    origin,
                    f"the {what} at {listed(names, sign < 0)} has a flipped sign; it is flipped back.",
                )
        fit, turned = fit.turned(signs), turned * signs
        backbone, refined = trial if np.array_equal(signs, suspected) else attempt(fit)
    graph = refined.graph if refined.is_clean else refined.firm
    graph = graph.with_edges(net[graph.heads] == net[graph.tails])
    if not (refined.is_clean and refined.settled.all()):
        graph = connect(
            graph, scale_edges(backbone.graph, fit), ~refined.settled | (not refined.is_clean), fit, grounded
        )
        graph = graph if grounded else replace(graph, pads=np.zeros(size))
        if (plain_error := voltage_error(graph, fit)) > _NEARLY_CLEAN:
            denoised = denoise(refined, backbone, fit, net, rng, progress)
            graph = denoised if voltage_error(denoised, fit) < plain_error else graph
    noise = 0.0 if refined.is_clean else float(np.median(refined.noise) * np.sqrt(size))
    return _Found(graph, backbone.levels, refined.settled, noise, turned if np.any(turned < 0) else None)


def _nets(design: Design) -> Index:
    """A label for each node, such that no edge joins two labels."""
    return np.searchsorted(design.levels, design.node_supply) * (not design.coupled)
