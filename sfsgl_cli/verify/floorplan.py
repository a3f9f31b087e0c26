"""What verification adds for a floorplan: block temperatures, gradients by default, and loads split by cell."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.model.arrays import Vector
from sfsgl_cli.model.grid import Design, Grid
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.netlist import Loads
from sfsgl_cli.model.results import BlockResult
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.verify.batches import Batches
from sfsgl_cli.verify.budgets import Budgets, Net
from sfsgl_cli.verify.exact import solves_by_load
from sfsgl_cli.verify.nested import NestedMaximiser


def has_cheap_gradients(grid: Grid, nets: list[Net]) -> bool:
    """With few blocks and nested groups, an edge costs no solve and no LP."""
    thermal = grid.design.thermal
    if thermal is None or thermal.die is None or thermal.die.rows * thermal.die.columns == 1:
        return False
    return all(solves_by_load(net, grid.graph.size) and NestedMaximiser.of(net.budgets) for net in nets)


def block_results(design: Design, batches: Batches, upper: Vector) -> list[BlockResult]:
    die = design.thermal.die if design.thermal else None
    if die is None or not batches.net.nodes.all() or not (blocks := die.powered_blocks()):
        return []
    covered = [die.overlap(block) for _, block, _ in blocks]
    names = Names.of(
        name for (layer, _, _), (cells, _) in zip(blocks, covered) for name in die.cell_names(layer, cells)
    )
    found, starts = design.names.find(names), np.cumsum([0, *(len(cells) for cells, _ in covered)])
    if np.any(found < 0):
        return []
    nodes, shares = design.node[found], np.concatenate([areas / areas.sum() for _, areas in covered])
    means, _ = batches.worst(sp.csc_matrix((shares, nodes, starts), shape=(design.size, len(blocks))), None)
    hottest = [start + int(np.argmax(upper[nodes[start:stop]])) for start, stop in pairwise(starts)]
    return [
        BlockResult(name, layer, float(mean), float(upper[nodes[at]]), names[at])
        for (layer, _, name), mean, at in zip(blocks, means, hottest)
    ]


def by_cell(grid: Grid, nets: list[Net], factor: float) -> tuple[Grid, list[Net]]:
    """Make each cell of each load a load, with the old peak as their budget. Other budgets keep their watts."""
    design, entries = grid.design, grid.design.loads.spread.tocoo()
    if design.thermal is None or design.thermal.die is None or len(nets) > 1:
        raise InputError(f"{grid.origin}: --per-cell and --cell-peak need a floorplan, or a model learned from one.")
    if np.any(nets[0].directions < 0):
        raise InputError(f"{grid.origin}: --per-cell and --cell-peak need loads that keep one sign.")
    (net,), owner, share = nets, entries.col, np.abs(entries.data)
    owners, cells = design.loads.names.tolist(), design.names.take(entries.row).tolist()
    names = Names.of(f"{owners[load]}@{cell}" for load, cell in zip(owner.tolist(), cells))
    count, position = len(owner), np.searchsorted(net.loads, owner)
    peak = net.budgets.peak[position] * np.minimum(share * factor, 1.0)
    spread = sp.csc_matrix((np.sign(entries.data), entries.row, np.arange(count + 1)), shape=(len(design.names), count))
    design = replace(design, loads=Loads(names, spread, design.loads.nominal[owner] * share, peak))
    parts = sp.csr_matrix((np.ones(count), (position, np.arange(count))), shape=(len(net.loads), count))
    members, old = sp.vstack([parts, net.budgets.members @ parts]).tocsr(), net.budgets
    budgets = Budgets(peak, members, np.append(old.peak, old.caps), [*(owners[k] for k in net.loads), *old.names])
    return replace(grid, design=design), [
        replace(net, loads=np.arange(count), injection=design.injection, budgets=budgets, reversed_from=None)
    ]
