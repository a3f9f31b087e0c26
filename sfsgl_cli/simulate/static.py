"""The static solution with every load at its netlist value."""

import numpy as np

from sfsgl_cli.linalg.checked import factor_grid
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.results import Solution
from sfsgl_cli.runtime.errors import InputError


def solve_static(grid: Grid) -> Solution:
    design = grid.design
    if grid.floating:
        raise InputError(f"{grid.origin}: the grid has no supply, so its voltages are not defined.")
    if len(design.loads) == 0 and grid.feed is None and grid.estimate is None:
        raise InputError(f"{grid.origin}: the grid has no loads, so every drop would be zero. Is the file complete?")
    factor, _ = factor_grid(grid)
    change = design.by_name(factor.solve(design.injection @ design.loads.nominal))
    unloaded = design.supply if grid.feed is None else design.supply + design.by_name(factor.solve(grid.feed))
    if not np.all(np.isfinite(change)):
        raise InputError(f"{grid.origin}: the loads and resistances are too large to compute with.")
    return Solution(grid, unloaded + change, np.abs(change))
