"""Worst-case differences across edges: branch and pad currents, and temperature gradients."""

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.model.arrays import Index, Sparse, Vector
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.netlist import GROUND
from sfsgl_cli.model.places import places_of
from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.model.results import EdgeResult
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.verify.request.edges import KINDS, PAD, EdgeChoice, Edges, choose_edges
from sfsgl_cli.verify.worst_case.batches import Batches


class EdgeCheck:
    """Chosen edges, and their worst cases as each net is solved."""

    def __init__(self, grid: Grid, choice: EdgeChoice, limit: Quantity | None) -> None:
        self.grid, design = grid, grid.design
        self.edges = choose_edges(grid, choice)
        self.limit = limit and limit.require("the edge limit", *(("K/mm", "W", "K") if design.thermal else ("A", "V")))
        self.lengths = _lengths_in_mm(grid, self.edges)
        self.unit = (
            limit.unit if limit else "A" if not design.thermal else "W" if np.isnan(self.lengths).all() else "K/mm"
        )
        self.probes = _probes(grid, self.edges)
        self.worst = np.abs(self.probes.T @ design.supply)
        self._solved = np.zeros(len(self.worst), bool)
        self.supply = design.supply[np.where(self.edges.first == GROUND, self.edges.second, self.edges.first)]
        if np.isnan(self.result().judged).all():
            raise InputError(f"{grid.origin}: none of the chosen edges has a value in {self.unit} to report or limit.")

    def solve(self, batches: Batches, standing: Vector) -> None:
        """Add the largest change that this net's loads cause to what the edge carries with no load on."""
        design, net = self.grid.design, batches.net
        free = np.flatnonzero(design.node >= 0)
        gather = sp.csr_matrix((np.ones(len(free)), (design.node[free], free)), shape=(design.size, len(design.node)))
        probes = gather[net.nodes] @ self.probes
        own = (
            -sp.diags(net.directions)
            @ design.loads.spread[:, net.loads].T
            @ _pad_members(self.grid, self.edges, net.supply)
        )
        probes, steady = sp.csc_matrix(sp.vstack([probes, own]) if own.nnz else probes), probes.T @ standing
        probes.eliminate_zeros()
        chosen = np.flatnonzero(np.diff(probes.indptr))
        unloaded = np.abs((self.probes.T @ design.supply + steady)[chosen])
        found = unloaded + batches.worst(probes[:, chosen], "Solving edges")[0]
        self.worst[chosen] = np.where(self._solved[chosen], np.maximum(self.worst[chosen], found), found)
        self._solved[chosen] = True
        self.supply[chosen[~np.isin(self.supply[chosen], self.grid.joined_levels[net.supply])]] = net.supply

    def result(self) -> EdgeResult:
        edges = self.edges
        difference = np.where(edges.kind == PAD, np.nan, self.worst)
        flow = np.where(edges.kind == PAD, self.worst, self.worst * edges.conductance)
        gradient = difference / self.lengths
        judged = {"A": flow, "W": flow, "K/mm": gradient}.get(self.unit, difference)
        ends, limit = (edges.first, edges.second), self.limit.value if self.limit else None
        values = self.supply, difference, flow, gradient
        return EdgeResult(edges.names, KINDS[edges.kind].tolist(), *ends, *values, limit, judged, self.unit)


def _differences(first: Index, second: Index, size: int) -> Sparse:
    """Columns `e_first - e_second` over the names."""
    rows, columns = np.append(first, second), np.tile(np.arange(len(first)), 2)
    signs, real = np.repeat([1.0, -1.0], len(first)), rows != GROUND
    return sp.csc_matrix((signs[real], (rows[real], columns[real])), shape=(size, len(first)))


def _pad_members(grid: Grid, edges: Edges, supply: float | None = None) -> Sparse:
    """Names by edges: 1 where the name is shorted to the pad."""
    size = len(grid.terminal)
    pads = np.flatnonzero((edges.kind == PAD) & ((grid.design.supply[edges.first] == supply) | (supply is None)))
    at = sp.csc_matrix((np.ones(len(pads)), (edges.first[pads], pads)), shape=(size, len(edges.kind)))
    return sp.csr_matrix((np.ones(size), (np.arange(size), grid.terminal)), shape=(size, size)) @ at


def _probes(grid: Grid, edges: Edges) -> Sparse:
    size, cards = len(grid.terminal), grid.resistors
    across = _differences(np.where(edges.kind == PAD, GROUND, edges.first), edges.second, size)
    incidence = _differences(cards.first, cards.second, size)
    return sp.csc_matrix(across + incidence @ (sp.diags(1 / cards.values) @ (incidence.T @ _pad_members(grid, edges))))


def _lengths_in_mm(grid: Grid, edges: Edges) -> Vector:
    """Between the centres of cells. A cell's node is at its top face, so layers are their thickness apart."""
    die = grid.design.thermal.die if grid.design.thermal else None
    if die is None:
        return np.full(len(edges.kind), np.nan)
    places = places_of(grid.design)
    depth_of = {f"t{layer}": depth for layer, depth in enumerate(die.depths)}
    z = np.array([*(depth_of.get(layer, np.nan) for layer in places.layers), np.nan])[places.layer]
    points = np.vstack([np.column_stack([places.x, places.y, z]), np.full(3, np.nan)])
    lengths = 1e3 * np.linalg.norm(points[edges.first] - points[edges.second], axis=1)
    return np.where(lengths > 0, lengths, np.nan)
