"""Synthesise voltage and current measurements of a grid."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from sfsgl_cli.linalg.checked import factor_grid
from sfsgl_cli.model.arrays import Index, Matrix, unit_rows
from sfsgl_cli.model.blocks import blocks_of
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.measurements import Measurements
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.findings import inherited, recorded
from sfsgl_cli.runtime.limits import require_memory
from sfsgl_cli.simulate.static import standing_unseen


def measure(
    grid: Grid,
    count: int = 50,
    excitation: str = "random",
    noise: float = 0.0,
    sensors: Index | None = None,
    inject_everywhere: bool = False,
    seed: int = 0,
) -> Measurements:
    """`sensors` are the names observed. Random currents enter at them alone, unless `inject_everywhere`."""
    design, rng = grid.design, np.random.default_rng(seed)
    require_memory(40.0 * design.size * count, f"{grid.origin}: simulating {count:,} measurements")
    observed = design.first_name if sensors is None else sensors
    rows = design.node[observed]
    workloads = {"random": 0, "mixed": count // 2, "workload": count}[excitation]
    currents = np.zeros((design.size, count))
    driven = np.arange(design.size) if inject_everywhere else rows
    currents[driven, : count - workloads] = _random_currents(grid, driven, count - workloads, rng)
    if workloads:
        currents[:, count - workloads :] = _workload_currents(grid, workloads, rng)
    voltages = factor_grid(grid)[0].solve(currents)[rows]
    if noise:
        voltages += noise * np.linalg.norm(voltages, axis=0) * unit_rows(rng.standard_normal(voltages.T.shape)).T
    nodes, entered = design.names.take(observed), np.flatnonzero(currents.any(axis=1))
    with recorded() as unseen:
        standing_unseen(grid)
    measured = Measurements(
        nodes, voltages, currents[rows], None, design, findings=inherited([*grid.findings, *unseen])
    )
    if np.isin(entered, rows).all():
        return measured
    return replace(measured, currents=currents[entered], current_nodes=design.names.take(design.first_name[entered]))


def _random_currents(grid: Grid, nodes: Index, count: int, rng: Generator) -> Matrix:
    """The paper's: normal, of zero mean and unit length. An island with no pad gets zero mean by itself.

    At a few sensors the mean stays: current must return through the supply for the reduced network's pads to show.
    """
    currents = rng.standard_normal((len(nodes), count))
    island, floating = grid.graph.floating_islands()
    pool = np.where(floating[island], island, -1)[nodes]
    centred = (pool >= 0) | (len(nodes) == grid.graph.size)
    _, pool, sizes = np.unique(pool, return_inverse=True, return_counts=True)
    if len(nodes) > 1:
        for column in currents.T:
            column -= (np.bincount(pool, column) / sizes)[pool] * centred
    return unit_rows(currents.T).T


def _workload_currents(grid: Grid, count: int, rng: Generator) -> Matrix:
    """Each block's loads at one random share of their peaks."""
    design = grid.design
    if not np.any(abs(design.injection) @ design.loads.peak):
        raise InputError(f"{grid.origin}: the grid has no loads to make workloads of. Use --excitation random.")
    block = blocks_of(design)
    return design.injection @ (design.loads.peak[:, None] * rng.random((block.max() + 1, count))[block])
