"""How well the held-out error predicts the error of worst-case drops, across noise and densities."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import BLOCK_BUDGETS, SEEDS, header, load, mean_and_largest, reference, row, write
from sfsgl_cli.formats.yaml.constraints import read_constraints
from sfsgl_cli.jobs.simulate import SimulateOptions, simulate_grid
from sfsgl_cli.learn.driver import learn_grid
from sfsgl_cli.learn.options import LearnOptions
from sfsgl_cli.model.assemble import assemble
from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.simulate.gallery import die_stack
from sfsgl_cli.simulate.stack import thermal_netlist
from sfsgl_cli.verify.compare import CompareOptions, compare_grids

Trial = Callable[[int], tuple[Grid, Grid]]
"""Gives, for a seed, the true grid and a model of it."""


def blind(grid: Grid, noise: float, density: float | None, seed: int) -> tuple[Grid, Grid]:
    measured = simulate_grid(grid, SimulateOptions(50 if density else 100, "mixed", noise, seed=seed))
    return grid, learn_grid(replace(measured, design=None), LearnOptions(density=density, seed=seed)).grid


def trials(grid: Grid) -> Iterator[tuple[str, Trial]]:
    for noise in (0.001, 0.01, 0.1):
        yield f"{noise:.1%} noise", partial(blind, grid, noise, None)
    for density in (1.3, 1.05):
        yield f"density {density}", partial(blind, grid, 0.0, density)


def cells(trial: Trial, constraints: Constraints) -> list[str]:
    errors, estimates = [], []
    for seed in SEEDS:
        truth, model = trial(seed)
        errors += list(
            compare_grids(truth, model, constraints, CompareOptions(eigenvalues=1, seed=seed)).errors("drops")
        )
        estimates.append(model.estimate)
    noise = f"{np.mean([estimate.noise for estimate in estimates]):.2%}"
    held_out = mean_and_largest([estimate.holdout_error for estimate in estimates])
    return [noise, held_out, mean_and_largest(errors), f"{sum(e.is_fit for e in estimates)} of {len(estimates)}"]


def run() -> None:
    logging.getLogger("sfsgl").setLevel(logging.ERROR)
    header("grid", "case", "noise found", "held-out error", "error of worst cases", "fit for sign-off")
    ibm, stack = load(reference("ibm/ibmpg1.spice.bz2")), assemble(thermal_netlist(die_stack(6000, 1), "stack"))
    for name, grid, budgets in (("ibmpg1", ibm, BLOCK_BUDGETS), ("stack", stack, "total: 50%")):
        constraints = read_constraints(write("c.yaml", budgets))
        for case, trial in trials(grid):
            row(name, case, *cells(trial, constraints))
