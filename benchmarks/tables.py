"""Our version of the paper's Tables II and III, from 50 clean measurements (medians over seeds)."""

import logging
import os
import time
from dataclasses import replace

import numpy as np

from benchmarks.common import BLOCK_BUDGETS, header, load, reference, row, write
from sfsgl_cli.formats.yaml.constraints import read_constraints
from sfsgl_cli.jobs.compare import figures_of
from sfsgl_cli.learn.driver import learn_grid
from sfsgl_cli.learn.options import LearnOptions
from sfsgl_cli.model.assemble import assemble
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.rewire import adopt
from sfsgl_cli.simulate.gallery import die_stack
from sfsgl_cli.simulate.measure import measure
from sfsgl_cli.simulate.stack import thermal_netlist
from sfsgl_cli.verify.compare import CompareOptions, compare_grids
from sfsgl_cli.verify.driver import verify_grid
from sfsgl_cli.verify.request.scope import Scope, sample_names

SEEDS = range(int(os.environ.get("SFSGL_BENCH_SEEDS", 3)))
GRAPHS = {"airfoil": ("airfoil1.graph", 1.04), "fe_4elt2": ("fe_4elt2.mtx", 1.03), "crack": ("crack.mtx", 1.04)}


def methods(density: float) -> dict[str, LearnOptions]:
    return {
        "kNN graph": LearnOptions("knn", refine=False),
        "SGL": LearnOptions("sgl", refine=False, density=density),
        "SF-SGL as published": LearnOptions(refine=False, density=density),
        "default, thinned": LearnOptions(density=density),
        "default": LearnOptions(),
    }


def learn(grid: Grid, options: LearnOptions, seed: int, excitation: str = "random") -> tuple[Grid, float]:
    measured, began = replace(measure(grid, 50, excitation, seed=seed), design=None), time.perf_counter()
    return learn_grid(measured, replace(options, seed=seed)).grid, time.perf_counter() - began


def spectral_row(name: str, grid: Grid, chosen: dict[str, LearnOptions]) -> None:
    cells = []
    for options in chosen.values():
        found = []
        for seed in SEEDS:
            model, seconds = learn(grid, options, seed)
            figures = figures_of(compare_grids(grid, model, None, CompareOptions(seed=seed)))
            found.append([figures["density"], figures["err_lambda"], figures["err_r"], seconds])
        cells.append("{:.2f}; {:.3f} / {:.3f}; {:.1f} s".format(*np.median(found, axis=0)))
    row(name, *cells)


def run() -> None:
    logging.getLogger("sfsgl").setLevel(logging.ERROR)
    print(f"\nDensity; Err(λ) / Err(R); time. {len(SEEDS)} seed(s).")
    header("graph", *methods(1))
    for name, (file, density) in GRAPHS.items():
        spectral_row(name, load(reference(f"graphs/{file}")), methods(density))
    print("\nMean error of 100 worst cases from mixed measurements with no metadata, one seed.")
    header("grid", "method", "density", "learning", "T(chol)", "T(sol)", "T(lp)", "error")
    ibm, stack = load(reference("ibm/ibmpg1.spice.bz2")), assemble(thermal_netlist(die_stack(10_000, 1), "stack"))
    for name, grid, budgets in (("ibmpg1", ibm, BLOCK_BUDGETS), ("stack, 10,000 nodes", stack, "total: 50%")):
        constraints, truth = read_constraints(write("c.yaml", budgets)), None
        for method, options in {"original": None, **methods(1.3)}.items():
            model, seconds = (grid, 0.0) if options is None else learn(grid, options, 0, "mixed")
            result = verify_grid(adopt(model, grid), constraints, Scope(sample_names(grid.design, 100, 0)))
            truth = result.upper if truth is None else truth
            times = (f"{value:.2f} s" for value in vars(result.timings).values())
            error = f"{np.mean(np.abs(result.upper / truth - 1)):.2%}"
            row(name, method, f"{model.graph.density:.2f}", f"{seconds:.1f} s", *times, error)
