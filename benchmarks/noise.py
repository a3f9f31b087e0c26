"""How well the held-out error predicts the error of worst-case drops, across noise, densities and priors."""

import logging
from dataclasses import replace

from benchmarks.common import BLOCK_BUDGETS, header, load, reference, row, write
from sfsgl_cli.formats.yaml.constraints import read_constraints
from sfsgl_cli.jobs.simulate import SimulateOptions, simulate_grid
from sfsgl_cli.learn.driver import learn_grid
from sfsgl_cli.learn.options import LearnOptions
from sfsgl_cli.model.assemble import assemble
from sfsgl_cli.simulate.gallery import die_stack
from sfsgl_cli.simulate.stack import thermal_netlist
from sfsgl_cli.simulate.variation import varied
from sfsgl_cli.verify.compare import CompareOptions, compare_grids

CASES = ((0.001, None), (0.01, None), (0.1, None), (0.0, 1.3), (0.0, 1.05))


def run() -> None:
    logging.getLogger("sfsgl").setLevel(logging.ERROR)
    header("grid", "case", "noise found", "held-out error", "mean error", "largest error", "fit for sign-off")
    ibm, stack = load(reference("ibm/ibmpg1.spice.bz2")), assemble(thermal_netlist(die_stack(6000, 1), "stack"))
    for name, grid, budgets, sensors in (("ibmpg1", ibm, BLOCK_BUDGETS, "5%"), ("stack", stack, "total: 50%", "36")):
        constraints = read_constraints(write("c.yaml", budgets))

        def show(case, truth, model, name=name, constraints=constraints):
            errors = compare_grids(truth, model, constraints, CompareOptions(eigenvalues=1)).errors("drops")
            trust, real = model.estimate, (f"{errors.mean():.2%}", f"{errors.max():.1%}")
            claimed = (f"{trust.noise:.2%}", f"{trust.holdout_error:.2%}") if trust else ("", "")
            row(name, case, *claimed, *real, "" if trust is None else "yes" if trust.fit_for_signoff else "no")

        for noise, density in CASES:
            measured = simulate_grid(grid, SimulateOptions(50 if density else 100, "mixed", noise))
            model = learn_grid(replace(measured, design=None), LearnOptions(density=density)).grid
            show(f"density {density}" if density else f"{noise:.1%} noise", grid, model)
        silicon = varied(grid)
        show("the design, against varied silicon", silicon, grid)
        measured = simulate_grid(silicon, SimulateOptions(50, "workload", 0.01, sensors))
        show(f"`--prior`, {sensors} sensors, 1% noise", silicon, learn_grid(measured, LearnOptions(), grid).grid)
