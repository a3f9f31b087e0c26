"""What the maps draw: the nodes that have places, the wires between them, the pads and the loads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sfsgl_cli.model.arrays import Index, Mask, Vector, absent_or_repeated, pair_keys, renumbering
from sfsgl_cli.model.branches import Branches
from sfsgl_cli.model.parts import PAD, Parts
from sfsgl_cli.model.places import Places
from sfsgl_cli.model.results import Verification


@dataclass(frozen=True, eq=False)
class Drawing:
    """Wires, pads and loads refer to its own nodes, which are some of the grid's `names`."""

    names: Index
    net: Index
    drops: Vector
    """NaN where a node was not checked."""
    wires: Branches
    """With vias and shorts. Their values are their currents, or NaN."""
    violates: Mask
    pads: Index
    loads: Index
    """Among the grid's."""
    load_nodes: Index

    def merged(self, places: Places, bins: int) -> Drawing:
        """With only the worst node in each of so many bins across a layer, and the worst wire between two bins."""
        x, y = places.x[self.names], places.y[self.names]
        pitch = max(np.ptp(x), np.ptp(y)) / (bins - 1) or 1.0
        column, row = (((axis - axis.min()) / pitch).astype(np.int64) for axis in (x, y))
        sheet = pair_keys(self.net, places.layer[self.names], len(places.layers))
        bin_of = np.unique(pair_keys(pair_keys(sheet, row, bins), column, bins), return_inverse=True)[1]
        kept = _largest_of_each(bin_of, self.drops)
        new = np.argsort(bin_of[kept])[bin_of]
        wires, is_kept = self.wires.renumbered(new), kept[new] == np.arange(len(new))
        low, high = np.sort([wires.first, wires.second], axis=0)
        link = np.unique(pair_keys(low, high, len(kept)), return_inverse=True)[1]
        chosen = _largest_of_each(link, np.where(self.violates, np.inf, wires.values))
        chosen, has_node = chosen[wires.first[chosen] != wires.second[chosen]], is_kept[self.load_nodes]
        nodes = self.names[kept], self.net[kept], self.drops[kept]
        loads = self.loads[has_node], new[self.load_nodes[has_node]]
        return Drawing(*nodes, wires.take(chosen), self.violates[chosen], np.unique(new[self.pads]), *loads)


def _largest_of_each(labels: Index, values: Vector) -> Index:
    """Positions, in rising order."""
    order = np.argsort(-np.nan_to_num(values, nan=-1.0), kind="stable")
    return np.sort(order[~absent_or_repeated(labels[order])])


def has_own_currents(result: Verification) -> bool:
    """Edges were checked, each under its own worst workload. Otherwise all carry what the net's worst case gives."""
    return result.edges is not None and result.edges.unit in ("A", "W")


def drawing_of(result: Verification, places: Places) -> Drawing:
    """A floorplan is drawn as cells, so it has no wires."""
    design, at_dc = result.grid.design, (result.static or result).grid
    net = np.full(len(design.names), -1)
    for number, own in enumerate(result.nets):
        net[(design.name_level == own.supply) & (places.layer >= 0)] = number
    wires, violates, fed = Branches.none(), np.zeros(0, bool), np.zeros(0, np.int64)
    if not design.die:
        wires, violates = _wires(result)
        is_pad = Parts(at_dc.design, wires).kind == PAD
        fed, is_drawn = np.append(wires.first[is_pad], wires.second[is_pad]), np.append(net >= 0, False)
        chosen = np.flatnonzero(~is_pad & is_drawn[wires.first] & is_drawn[wires.second])
        wires, violates = wires.take(chosen), violates[chosen]
    is_shown = design.node >= 0
    is_shown[wires.first] = is_shown[wires.second] = True
    is_shown &= net >= 0
    new, spread = renumbering(is_shown), design.loads.spread.tocoo()
    pads = new[np.append(fed, np.flatnonzero(at_dc.design.node < 0))]
    is_point = (np.bincount(spread.col)[spread.col] <= 2) & is_shown[spread.row] & (len(wires) > 0)
    nodes = np.flatnonzero(is_shown), net[is_shown], result.by_name(result.total)[is_shown]
    loads = spread.col[is_point], new[spread.row[is_point]]
    return Drawing(*nodes, wires.renumbered(new), violates, np.unique(pads[pads >= 0]), *loads)


def _wires(result: Verification) -> tuple[Branches, Mask]:
    """The resistors and then the shorts, with their currents; and which are over a limit."""
    steady, grid = result.static or result, result.grid
    ties = (grid.sources or Branches.none()).followed_by(grid.shorts or Branches.none())
    cards = grid.resistors.followed_by(ties.take((ties.values == 0) & (ties.first >= 0) & (ties.second >= 0)))
    currents, violates = np.full(len(cards), np.nan), np.zeros(len(cards), bool)
    if (edges := result.edges) and has_own_currents(result):
        found = _matching(cards, Branches(edges.names, edges.first, edges.second, edges.flow))
        currents, violates = np.append(edges.flow, np.nan)[found], np.append(edges.violates, False)[found]
    else:
        for net in steady.nets:
            if net.advice:
                currents[net.advice.cards] = np.fmax(currents[net.advice.cards], net.advice.currents)
    return Branches(cards.names, cards.first, cards.second, currents), violates


def _matching(cards: Branches, edges: Branches) -> Index:
    """For each card, the edge of its name and ends, or -1."""
    found = edges.names.find(cards.names)
    return np.where((edges.first[found] == cards.first) & (edges.second[found] == cards.second), found, -1)
