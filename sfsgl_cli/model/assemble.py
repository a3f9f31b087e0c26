"""From cards to a grid: merge shorts, find what the supplies hold, and check every island."""

from collections import defaultdict

import numpy as np

from sfsgl_cli.model.arrays import Index, Mask, Vector, first_of_each, renumbering, sum_by
from sfsgl_cli.model.graph import Graph, components
from sfsgl_cli.model.grid import Design, Grid
from sfsgl_cli.model.netlist import GROUND, Netlist
from sfsgl_cli.runtime.errors import ERRORS_SHOWN, InputError, Problems, log

SUPPLY_SPREAD = 0.1
"""Pads of one island may differ by this share, as extracted bump voltages do. More is a wiring error."""


def assemble(netlist: Netlist) -> Grid:
    """Below, a *point* is a set of shorted names. Ground is the last point, so that the index -1 reaches it."""
    if not np.any(netlist.resistors.values > 0):
        raise InputError(f"{netlist.origin}: there is no resistor, so there is no grid. Is the file complete?")
    count, point = _merge_shorts(netlist)
    voltage = _held_voltages(netlist, point, count)
    held = ~np.isnan(voltage)
    wires = netlist.resistors.values > 0
    a, b = point[netlist.resistors.first[wires]], point[netlist.resistors.second[wires]]
    conductance = 1 / netlist.resistors.values[wires]

    inner, is_pad = ~held[a] & ~held[b], held[a] != held[b]
    padded, pad_voltage = np.where(held[a], b, a)[is_pad], voltage[np.where(held[a], a, b)[is_pad]]
    islands, island = components(count + 1, a[inner], b[inner])
    level = _island_levels(netlist, islands, island[padded], pad_voltage, np.flatnonzero(wires)[is_pad])
    supply = np.where(held, voltage, level[island])
    if netlist.floating:
        supply = np.nan_to_num(supply)
    alive = ~np.isnan(supply)
    _check_unfed(netlist, ~alive[point[:-1]], island[point[:-1]])

    free = alive & ~held
    if not free.any():
        raise InputError(f"{netlist.origin}: every node is held by a supply, so there is nothing to solve.")
    row, size = renumbering(free)[:-1], int(free.sum())
    inner &= alive[a]
    pads = sum_by(row[padded], conductance[is_pad], size)
    feed = sum_by(row[padded], conductance[is_pad] * (pad_voltage - supply[padded]), size)
    graph = Graph.merged(row[a[inner]], row[b[inner]], conductance[inner], pads)

    keep = alive[point[:-1]]
    names, resistors, loads, kept_point = netlist.names, netlist.resistors, netlist.loads, point[:-1][keep]
    wires[wires] = alive[a]
    if not wires.all():
        resistors = resistors.take(wires)
    sources = netlist.sources
    if not keep.all():
        new = renumbering(keep)
        sources = sources.take(alive[point[sources.first]]).renumbered(new)
        names, resistors, loads = names.take(keep), resistors.renumbered(new), loads.renumbered(new, len(kept_point))
    design = Design(names, row[kept_point], supply[kept_point], loads, netlist.thermal)
    terminal = first_of_each(kept_point, count)[kept_point]
    standing = feed if feed.any() else None
    marks = netlist.estimate, netlist.floating
    return Grid(design, graph, resistors, terminal, netlist.origin, standing, *marks, sources)


def _merge_shorts(netlist: Netlist) -> tuple[int, Index]:
    """A short to ground is a pad at 0 V and merges nothing, which keeps the pads of a ground net apart."""
    first, second, values = _fixed_differences(netlist)
    short = (values == 0) & (first != GROUND) & (second != GROUND)
    count, point = components(len(netlist.names), first[short], second[short])
    return count, np.append(point, count)


def _fixed_differences(netlist: Netlist) -> tuple[Index, Index, Vector]:
    """The sources, followed by the resistors of zero ohms."""
    sources, resistors = netlist.sources, netlist.resistors
    short = resistors.values == 0
    return (
        np.append(sources.first, resistors.first[short]),
        np.append(sources.second, resistors.second[short]),
        np.append(sources.values, resistors.values[short]),
    )


def _held_voltages(netlist: Netlist, point: Index, count: int) -> Vector:
    """Each point's voltage where a chain of sources ties it to ground, and NaN elsewhere."""
    first, second, values = _fixed_differences(netlist)
    a, b = point[first], point[second]
    voltage = np.full(count + 1, np.nan)
    setter = np.full(count + 1, -1)
    direct = np.flatnonzero((first == GROUND) != (second == GROUND))[::-1]
    target = np.where(second[direct] == GROUND, a[direct], b[direct])
    voltage[target] = np.where(second[direct] == GROUND, values[direct], -values[direct]) + 0.0
    setter[target] = direct
    voltage[GROUND] = 0.0

    links = defaultdict(list)
    for k in np.flatnonzero((values != 0) & (first != GROUND) & (second != GROUND)):
        links[b[k]].append((a[k], values[k], k))
        links[a[k]].append((b[k], -values[k], k))
    reached = [at for at in links if not np.isnan(voltage[at])]
    for at in reached:
        for other, step, k in links[at]:
            if np.isnan(voltage[other]):
                voltage[other], setter[other] = float(f"{voltage[at] + step:.14g}"), k
                reached.append(other)
    _check_sources(netlist, voltage[a] - voltage[b], np.maximum(setter[a], setter[b]))
    return voltage


def _check_sources(netlist: Netlist, across: Vector, rival: Index) -> None:
    first, second, values = _fixed_differences(netlist)

    def element(k: int) -> tuple[str, str]:
        if k < len(netlist.sources):
            return netlist.where("source", k), netlist.sources.names[k]
        index = int(np.flatnonzero(netlist.resistors.values == 0)[k - len(netlist.sources)])
        return netlist.where("resistor", index), netlist.resistors.names[index]

    problems = Problems()
    for k in np.flatnonzero(np.where(np.isnan(across), values != 0, np.abs(across - values) > 1e-9)):
        where, name = element(int(k))
        ends = " and ".join("0" if end == GROUND else netlist.names[end] for end in (first[k], second[k]))
        if np.isnan(across[k]) or rival[k] < 0:
            problems.add(
                f"{where}: source {name} puts {values[k]:g} V between {ends}, which are shorted or have no supply. "
                "A source must be a pad to ground, sit on top of one, or be 0 V."
            )
        else:
            other_where, other = element(int(rival[k]))
            problems.add(
                f"{where}: two supplies conflict: {name} puts {values[k]:g} V between {ends}, and {other} "
                f"({other_where}) makes that {across[k]:g} V. Remove one, or the short that joins them."
            )
    problems.raise_if_any()


def _island_levels(netlist: Netlist, islands: int, island: Index, voltage: Vector, resistor: Index) -> Vector:
    """The voltage of largest magnitude that each island touches, or NaN."""
    order = np.argsort(np.abs(voltage), kind="stable")
    level = np.full(islands, np.nan)
    level[island[order]] = voltage[order]
    top = level[island]
    problems = Problems()
    conflict = (voltage != 0) & (np.abs(voltage - top) > SUPPLY_SPREAD * np.abs(top)) & (netlist.thermal is None)
    for k in np.flatnonzero(conflict):
        problems.add(
            f"{netlist.where('resistor', resistor[k])}: two supplies conflict: {netlist.resistors.names[resistor[k]]} "
            f"joins a {voltage[k]:g} V supply to metal that is also fed at {top[k]:g} V. Separate the two nets."
        )
    problems.raise_if_any()
    for k in np.flatnonzero(voltage != top)[:1]:
        log.warning(
            f"{netlist.where('resistor', resistor[k])}: {netlist.resistors.names[resistor[k]]} ties the net at "
            f"{top[k]:g} to {voltage[k]:g}, so current flows with no load on. Drops are measured from there."
        )
    return level


def _check_unfed(netlist: Netlist, unfed: Mask, island: Index) -> None:
    """An island with no supply is an error if it has a load, and is dropped with a warning if not."""
    if not unfed.any():
        return
    entries = netlist.loads.spread.tocoo()
    stranded = np.flatnonzero(unfed[entries.row])
    problems = Problems()
    if unfed.all():
        problems.add(f"{netlist.origin}: there is no supply: no V source or resistor leads to ground. Is it cut short?")
    _, firsts = np.unique(island[entries.row[stranded]], return_index=True)
    for k in stranded[np.sort(firsts)[:ERRORS_SHOWN]]:
        load, name = int(entries.col[k]), entries.row[k]
        problems.add(
            f"{netlist.where('load', load)}: load {netlist.loads.names[load]} is on {netlist.names[name]}, which has "
            f"no path to a supply (an island of {np.sum(island == island[name]):,} nodes).\n"
            "Connect the island, or remove the load."
        )
    problems.raise_if_any()
    log.warning(
        f"{netlist.origin}: dropped {len(np.unique(island[unfed])):,} floating island(s) with no supply and no load "
        f"({unfed.sum():,} nodes, such as {netlist.names[np.argmax(unfed)]})."
    )
