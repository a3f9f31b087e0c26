"""HotSpot's grid model of a die stack on a spreader and a sink, as a resistor network in K/W."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.model.arrays import Index, Matrix, Vector
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.netlist import GROUND, Branches, Loads, Netlist
from sfsgl_cli.model.thermal import Block, Die, Layer, Package, Thermal

SIDES = ("west", "east", "north", "south")
RIM_NAMES = [f"{part}_{side}" for part in ("spreader", "sink_inner", "sink_outer") for side in SIDES]
"""The package beyond the die, in the order of HotSpot's `inode_0` to `inode_11`."""
AMBIENT = "ambient"

_Wire = tuple[Index, Index, Vector]


@dataclass(frozen=True, eq=False)
class Stack:
    """`layers` go from the top down, without the spreader and the sink. Powers follow the powered layers' blocks."""

    outline: Block
    layers: tuple[Layer, ...]
    mean_power: Vector
    peak_power: Vector
    package: Package
    ambient: float = 318.15
    rows: int = 64
    columns: int = 64
    from_layer_file: bool = False
    map_mode: str = "center"


def die_of(stack: Stack) -> Die:
    layers = (*stack.layers, stack.package.spreader, stack.package.sink)
    thicknesses, floorplans, powered = zip(*((layer.thickness, layer.blocks, layer.powered) for layer in layers))
    hotspot = stack.from_layer_file, stack.map_mode
    return Die(stack.outline, stack.rows, stack.columns, thicknesses, floorplans, powered, *hotspot)


def thermal_netlist(stack: Stack, origin: str) -> Netlist:
    package, die = stack.package, die_of(stack)
    layers = (*stack.layers, package.spreader, package.sink)
    cell = np.arange(len(layers) * die.rows * die.columns).reshape(len(layers), die.rows, die.columns)
    (width, height), ambient = die.cell_size, cell.size + len(RIM_NAMES)
    wires: list[_Wire] = []
    for number, layer in enumerate(layers):
        at, resistivity = cell[number], _resistivity(die, layer)
        if layer.lateral:
            half = resistivity / (2 * layer.thickness)
            wires.append((at[:, :-1], at[:, 1:], (half[:, :-1] + half[:, 1:]) * width / height))
            wires.append((at[:-1], at[1:], (half[:-1] + half[1:]) * height / width))
        down = resistivity * layer.thickness / (width * height)
        if number + 1 < len(layers):
            wires.append((at, cell[number + 1], down))
        else:
            wires.append((at, np.array(ambient), down + package.convection * package.sink_side**2 / (width * height)))
    wires += _rims(die, package, cell, ambient)
    first, second, ohms = (
        np.concatenate([a.ravel() for a in side]) for side in zip(*(np.broadcast_arrays(*w) for w in wires))
    )
    names = Names.of([*(name for k in range(len(layers)) for name in die.cell_names(k)), *RIM_NAMES, AMBIENT])
    source = Branches(Names.of(["Vambient"]), np.array([ambient]), np.array([GROUND]), np.array([stack.ambient]))
    resistors, loads = Branches.numbered("R", first, second, ohms), _block_loads(stack, die, len(names))
    return Netlist(names, resistors, source, loads, origin, Thermal(stack.ambient, die))


def _resistivity(die: Die, layer: Layer) -> Matrix:
    """Materials that share a cell conduct in parallel, each by its share of the area. Overlaps count once."""
    covered, conducting = np.zeros((2, die.rows * die.columns))
    for block in layer.blocks:
        if block.resistivity is not None:
            cells, areas = die.overlap(block)
            covered[cells] += areas / np.prod(die.cell_size)
            conducting[cells] += areas / np.prod(die.cell_size) / block.resistivity
    conductivity = conducting / np.maximum(covered, 1) + layer.conductivity * np.maximum(1 - covered, 0)
    return 1 / conductivity.reshape(die.rows, die.columns)


def _rims(die: Die, package: Package, cell: Index, ambient: int) -> list[_Wire]:
    """S and K are the sides of the spreader and the sink; W is the die's extent toward a side, and H along it."""
    S, K, spreader, sink = package.spreader_side, package.sink_side, package.spreader, package.sink
    spreader_sheet, sink_sheet = (1 / (layer.conductivity * layer.thickness) for layer in (spreader, sink))
    to_air = sink.thickness / sink.conductivity + package.convection * K**2
    wires = []
    for side, edge in enumerate([cell[:, :, 0], cell[:, :, -1], cell[:, 0], cell[:, -1]]):
        turn = 1 if side < 2 else -1
        (W, H), (toward, along) = (die.outline.width, die.outline.height)[::turn], die.cell_size[::turn]
        rim, inner, outer = (cell.size + side + 4 * ring for ring in range(3))
        overhang = max(S - W, 0.0)
        squares = toward / along / 2 + edge.shape[1] * overhang / (S + 3 * H)
        wires += [(edge[-2], rim, squares * spreader_sheet), (edge[-1], inner, squares * sink_sheet)]
        wires.append((inner, outer, (overhang / (3 * S + H) + (K - S) / (K + 3 * S)) * sink_sheet))
        if (area := (S + H) * overhang / 4) > 0:
            wires += [
                (rim, inner, spreader.thickness / (spreader.conductivity * area)),
                (inner, ambient, to_air / area),
            ]
        if K > S:
            wires.append((outer, ambient, to_air / ((K**2 - S**2) / 4)))
    return [(np.asarray(a), np.asarray(b), np.asarray(ohms)) for a, b, ohms in wires]


def _block_loads(stack: Stack, die: Die, size: int) -> Loads:
    blocks = die.powered_blocks()
    if not blocks:
        return Loads.none(size)
    covered = [die.overlap(block) for _, block, _ in blocks]
    rows = np.concatenate(
        [cells + layer * die.rows * die.columns for (layer, _, _), (cells, _) in zip(blocks, covered)]
    )
    shares = np.concatenate([areas / areas.sum() for _, areas in covered])
    starts = np.cumsum([0, *(len(cells) for cells, _ in covered)])
    spread = sp.csc_matrix((shares, rows, starts), shape=(size, len(blocks)))
    return Loads(Names.of(name for _, _, name in blocks), spread, stack.mean_power, stack.peak_power)
