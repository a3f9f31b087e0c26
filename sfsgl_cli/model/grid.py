"""A grid ready to solve: `G change = B x`, and the names by which users know its parts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sfsgl_cli.model.arrays import Index, Sparse, Vector, first_of_each, renumbering
from sfsgl_cli.model.graph import Graph
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.netlist import Branches, Estimate, Loads
from sfsgl_cli.model.thermal import Thermal

HELD = -1


@dataclass(frozen=True, eq=False)
class Design:
    """What a designer knows of a grid without its wires."""

    names: Names
    """Every node name, shorted aliases and supply nodes included."""
    node: Index
    """For each name, its row of `G`, or `HELD` where a supply fixes it."""
    supply: Vector
    """For each name, the voltage of its net, or the ambient temperature."""
    loads: Loads
    thermal: Thermal | None = None

    @staticmethod
    def bare(names: Names) -> Design:
        """Nodes of which nothing is known but their names."""
        return Design(names, np.arange(len(names)), np.zeros(len(names)), Loads.none(len(names)))

    @cached_property
    def size(self) -> int:
        return int(self.node.max(initial=HELD)) + 1

    @cached_property
    def first_name(self) -> Index:
        """For each row of `G`, the first of its names."""
        return first_of_each(self.node, self.size)

    @cached_property
    def node_supply(self) -> Vector:
        return self.supply[self.first_name]

    @cached_property
    def injection(self) -> Sparse:
        """`B`: the current that each load injects into each row of `G`."""
        return self.loads.renumbered(self.node, self.size).spread

    @cached_property
    def levels(self) -> list[float]:
        """The supply of each net, lowest first."""
        return np.unique(self.node_supply).tolist()

    def net_name(self, level: float) -> str:
        if self.thermal is None:
            return f"{level + 0.0:.12g}V"
        return "thermal" if len(self.levels) == 1 else f"thermal {level:.12g}K"

    def node_name(self, node: int | np.integer) -> str:
        return self.names[self.first_name[node]]

    def restricted(self, nodes: Index) -> Design:
        """Only these rows of `G`, in their present order, and the supplies. What loads inject elsewhere is lost."""
        seen = np.zeros(self.size, bool)
        seen[nodes] = True
        if seen.all():
            return self
        keep = np.append(seen, True)[self.node]
        loads = self.loads.renumbered(renumbering(keep), int(keep.sum()))
        return Design(self.names.take(keep), renumbering(seen)[self.node[keep]], self.supply[keep], loads, self.thermal)

    def load_signs(self) -> Vector:
        """For each name, what a positive load injects there: -1 on a power net; 1 on a ground net, or as heat."""
        signs = np.where((self.supply > 0) | (not self.supply.any()), -1.0, 1.0)
        pushed = self.loads.spread @ self.loads.peak
        for level in self.levels:
            signs[self.supply == level] = np.sign(pushed[self.supply == level].sum()) or signs[self.supply == level]
        return np.ones(len(signs)) if self.thermal else signs

    def by_name(self, values: Vector) -> Vector:
        """Values of the rows of `G`, given out to every name; a held name gets zero."""
        return np.append(values, 0.0)[self.node]


@dataclass(frozen=True, eq=False)
class Grid:
    design: Design
    graph: Graph
    resistors: Branches
    """The cards behind `graph`, on the design's names."""
    terminal: Index
    """For each name, the first name that it is shorted to."""
    origin: str = "grid"
    feed: Vector | None = None
    """Current that flows into each node with no load on, where an island touches more than one voltage."""
    estimate: Estimate | None = None
    floating: bool = False
    sources: Branches | None = None
    """The V cards, which give the pads their names."""
    files: tuple[Path, ...] = ()
    """Every file that it was read from."""

    def with_resistances_scaled(self, factor: float) -> Grid:
        resistors = replace(self.resistors, values=self.resistors.values * factor)
        feed = None if self.feed is None else self.feed / factor
        return replace(self, graph=self.graph.scaled(1 / factor), resistors=resistors, feed=feed)
