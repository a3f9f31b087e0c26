"""From cards to a grid: merge shorts, find what the supplies hold, sort the rest into nets, and drop what is unfed."""

from dataclasses import replace

import numpy as np

from sfsgl_cli.model.arrays import Index, Mask, first_of_each, renumbering, sum_by
from sfsgl_cli.model.graph import Graph, components
from sfsgl_cli.model.grid import Design, Grid, standing_currents
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.netlist import GROUND, Branches, Netlist
from sfsgl_cli.model.nets import SUPPLY_SPREAD, Wiring, find_levels
from sfsgl_cli.model.supplies import find_supplies
from sfsgl_cli.model.unconnected import check_islands, check_supplies
from sfsgl_cli.runtime.errors import InputError

__all__ = ["SUPPLY_SPREAD", "assemble"]


def assemble(netlist: Netlist) -> Grid:
    if not np.any(netlist.resistors.values > 0):
        raise InputError(f"{netlist.origin}: there is no resistor, so there is no grid. Is the file complete?")
    wiring = Wiring(netlist, find_supplies(netlist))
    level, point = find_levels(wiring), wiring.supplies.point[:-1]
    if netlist.floating:
        level = np.nan_to_num(level)
    alive = ~np.isnan(level)
    unconnected = check_islands(wiring, ~alive[point])
    if not np.any(alive & ~wiring.held):
        raise InputError(f"{netlist.origin}: every node is held by a supply, so there is nothing to solve.")
    check_supplies(wiring)

    # The two ends of a supply whose return has resistance move together, so like shorted names they share a row.
    bodies, body = components(len(level), *wiring.lifted[:2])
    row = renumbering((alive & ~wiring.held)[first_of_each(body, bodies)])[body]
    is_wire = netlist.resistors.values > 0
    is_wire[wiring.cards] = alive[wiring.ends[0]]
    kept, point = _keeping(netlist, alive[point], is_wire), point[alive[point]]
    (a, b), held = wiring.ends, wiring.held
    coupled = len(wiring.supplies.lifted) > 0 or bool(np.any((level[a] != level[b]) & alive[a] & ~held[a] & ~held[b]))
    design = Design(kept.names, row[point], level[point], kept.loads, netlist.thermal, netlist.coordinates, coupled)
    resistors = _with_shunts(kept.resistors, design, netlist.shunt) if netlist.shunt else kept.resistors
    return Grid(
        design,
        _graph_of(design, resistors),
        resistors,
        terminal=first_of_each(body[point], bodies)[body[point]],
        origin=netlist.origin,
        feed=standing_currents(design, resistors),
        estimate=netlist.estimate,
        floating=netlist.floating,
        sources=kept.sources,
        unconnected=unconnected,
    )


def _keeping(netlist: Netlist, names: Mask, wires: Mask) -> Netlist:
    """Only these names and these resistors."""
    resistors = netlist.resistors if wires.all() else netlist.resistors.take(wires)
    if names.all():
        return replace(netlist, resistors=resistors)
    new = renumbering(names)
    return replace(
        netlist,
        names=netlist.names.take(names),
        resistors=resistors.renumbered(new),
        sources=netlist.sources.take(np.append(names, True)[netlist.sources.first]).renumbered(new),
        loads=netlist.loads.renumbered(new, int(names.sum())),
    )


def _with_shunts(resistors: Branches, design: Design, ohms: float) -> Branches:
    """A further resistor from each free name to ground. They come late, so that they feed no floating island."""
    free = np.flatnonzero(design.node >= 0)
    return Branches(
        Names.join([resistors.names, Names.of(f"Rshunt_{name}" for name in design.names.take(free))]),
        np.append(resistors.first, free),
        np.append(resistors.second, np.full(len(free), GROUND)),
        np.append(resistors.values, np.full(len(free), ohms)),
    )


def _graph_of(design: Design, resistors: Branches) -> Graph:
    row: Index = np.append(design.node, -1)
    a, b, conductance = row[resistors.first], row[resistors.second], 1 / resistors.values
    inner, is_pad = (a >= 0) & (b >= 0), (a >= 0) != (b >= 0)
    pads = sum_by(np.maximum(a, b)[is_pad], conductance[is_pad], design.size)
    return Graph.merged(a[inner], b[inner], conductance[inner], pads)
