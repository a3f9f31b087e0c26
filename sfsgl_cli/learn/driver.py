"""Learn a grid from measurements."""

from dataclasses import replace

import numpy as np

from sfsgl_cli.learn.backbone import learn_backbone, scale_edges
from sfsgl_cli.learn.options import LearnOptions
from sfsgl_cli.learn.refine import refine
from sfsgl_cli.learn.samples import Samples, voltage_error
from sfsgl_cli.model.assemble import wire
from sfsgl_cli.model.grid import Design, Grid
from sfsgl_cli.model.measurements import Measurements
from sfsgl_cli.model.netlist import Estimate
from sfsgl_cli.runtime.progress import Progress, silent


def learn_grid(measured: Measurements, options: LearnOptions, progress: Progress = silent) -> tuple[Grid, dict]:
    rng = np.random.default_rng(options.seed)
    assert measured.currents is not None
    design = measured.design or Design.bare(measured.nodes)
    rows = np.argsort(design.node[design.names.find(measured.nodes)])
    fit, held = Samples(measured.voltages[rows], measured.currents[rows]).normalised().split(rng)
    net = np.unique(design.node_supply, return_inverse=True)[1]
    backbone = learn_backbone(fit.x, net, not fit.looks_floating(), options, rng, progress)
    refined = refine(fit.x, fit.y, scale_edges(backbone.graph, fit), backbone.nearest, rng, progress)
    error, unsettled = voltage_error(refined.graph, held), int(np.sum(~refined.settled))
    grid = replace(wire(design, refined.graph, measured.origin), estimate=Estimate(error, unsettled=unsettled))
    return grid, {
        "levels": backbone.levels,
        "density": grid.graph.density,
        "unsettled": unsettled,
        "holdout_error": error,
    }
