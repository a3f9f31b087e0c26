"""The post-silicon case: keep the design's topology, and fit its conductances to sensor readings.

Each log-conductance is the design's plus factors that it shares with its layer, with its region at two scales and
with its layer in that region, plus one of its own. All have normal priors, so that what no sensor sees stays as drawn.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from sfsgl_cli.learn.calibration.calibrate import Prior, calibrate
from sfsgl_cli.learn.calibration.misfit import Misfit, Network
from sfsgl_cli.learn.data.samples import Samples, relative_miss
from sfsgl_cli.learn.spectral.coarsen import coarsen
from sfsgl_cli.model.arrays import Index, Vector, first_of_each, pair_keys, sum_by
from sfsgl_cli.model.graph import Graph
from sfsgl_cli.model.grid import Grid, standing_currents
from sfsgl_cli.model.places import places_of, tile_of
from sfsgl_cli.runtime.progress import Progress

_KIND, _REGION, _FINE_REGION, _KIND_IN_REGION, _OWN = 0.25, 0.1, 0.05, 0.1, 0.15
"""Prior standard deviations of the factors, in the logarithm."""
_TILES = 4
_STEPS = 200
_LEAST_NOISE = 3e-4
_SENSORS_HELD_OUT = 0.1
_REPORTED = 12


@dataclass(frozen=True)
class Difference:
    """A part of the grid whose conductance differs from the design's by `ratio`."""

    part: str
    ratio: float
    conductances: int


@dataclass(frozen=True, eq=False)
class Fitted:
    grid: Grid
    noise: float
    holdout_error: float
    differences: list[Difference]


@dataclass(frozen=True, eq=False)
class _Parts:
    """For each conductance, its kind (a layer, the vias between two, a net's pads) and its regions."""

    kind: Index
    region: Index
    fine_region: Index
    kind_names: list[str]
    region_names: list[str]

    @property
    def kind_in_region(self) -> Index:
        return self.kind * len(self.region_names) + self.region


def fit_prior(design: Grid, fit: Samples, held: Samples, rng: Generator, progress: Progress) -> Fitted:
    """The held-out error is that of a twin fit that also lacked some sensors, at those sensors or at all if larger."""
    network = Network(design.graph)
    drawn, parts = network.conductances, _parts(design, network, rng)
    shared = (parts.kind, _KIND), (parts.region, _REGION), (parts.fine_region, _FINE_REGION)
    factors = (*shared, (parts.kind_in_region, _KIND_IN_REGION), (np.arange(len(drawn)), _OWN))
    prior = Prior(sp.hstack([_membership(labels) * spread for labels, spread in factors]).tocsr())

    def refit(samples: Samples, noise: float, steps: int) -> None:
        network.set(drawn)
        known = ~np.isnan(samples.x)
        filled = samples.independent() if known.all() else replace(samples, x=np.nan_to_num(samples.x))
        weight = (np.ones(filled.count) if known.all() else known) * np.sqrt(len(fit.x)) / noise
        calibrate(network, Misfit(filled, weight), prior, None, steps, rng, progress)

    training, check = fit.split(rng) if fit.count > 2 else (fit, fit)
    noise = 0.03
    for _ in range(2):
        refit(training, noise, _STEPS // 2)
        noise = max(_LEAST_NOISE, relative_miss(network.factor, check))
    hidden = np.zeros(len(fit.x), bool)
    hidden[
        rng.choice(len(hidden), min(len(hidden) - 1, max(3, round(_SENSORS_HELD_OUT * len(hidden)))), replace=False)
    ] = True
    refit(fit.at_sensors(~hidden), noise, _STEPS)
    elsewhere = relative_miss(network.factor, held.at_sensors(hidden)) if hidden.any() else 0.0
    refit(fit, noise, _STEPS)
    error = max(elsewhere, relative_miss(network.factor, held))
    differences = _differences(parts, np.log(network.conductances / drawn))
    return Fitted(_rewired(design, network.graph), noise, error, differences)


def _membership(labels: Index) -> sp.csr_matrix:
    return sp.csr_matrix((np.ones(len(labels)), (np.arange(len(labels)), np.unique(labels, return_inverse=True)[1])))


def _parts(grid: Grid, network: Network, rng: Generator) -> _Parts:
    """Without layers in the names, kinds go by decade of conductance; without coordinates, regions are clusters."""
    design, heads, is_pad = grid.design, network.heads, network.tails < 0
    places = places_of(design)
    placed = first_of_each(np.where(places.layer >= 0, design.node, -1), design.size)
    layer = np.where(placed >= 0, places.layer[placed], -1)
    low, high = np.sort([layer[heads], layer[np.where(is_pad, heads, network.tails)]], axis=0)
    decade = np.where(high < 0, np.floor(-np.log10(network.conductances)), 0)
    net = np.searchsorted(design.levels, design.node_supply[heads])
    kinds, kind = np.unique(np.column_stack([is_pad, low, high, decade, net]).astype(int), axis=0, return_inverse=True)
    layers, kind_names = [*places.layers, "the package" if design.thermal else "unplaced nodes"], []
    for pad, a, b, power, level in kinds.tolist():
        where = f"of about 1e{power}" if b < 0 else f"in {layers[a]}" if a == b else f"from {layers[a]} to {layers[b]}"
        suffix = "" if design.thermal else f", net {design.net_name(design.levels[level])}"
        kind_names.append(f"{'pads' if pad else 'resistors'} {where}{suffix}")
    if np.mean(placed >= 0) < 0.5:
        fine, region = (_clusters(grid.graph, count**2, rng) for count in (2 * _TILES, _TILES))
        names = [f"around {design.node_name(node)}" for node in first_of_each(region, region.max() + 1)]
    else:
        points = np.where(placed[:, None] >= 0, np.column_stack([places.x, places.y])[placed], np.nan)
        fine, region = (tile_of(points, count, count) + 1 for count in (2 * _TILES, _TILES))
        names = [
            "with no place",
            *(f"in tile {k % _TILES},{k // _TILES} of {_TILES}x{_TILES}" for k in range(_TILES**2)),
        ]
    return _Parts(kind.ravel(), region[heads], fine[heads], kind_names, names)


def _clusters(graph: Graph, count: int, rng: Generator) -> Index:
    cluster = np.arange(graph.size)
    for level in coarsen(graph, None, 2 * count, rng)[:-1]:
        assert level.cluster is not None
        cluster = level.cluster[cluster]
    return cluster


def _differences(parts: _Parts, change: Vector) -> list[Difference]:
    """The kinds, then the kinds within regions, that moved most."""
    found = []
    local = [f"{kind}, {region}" for kind in parts.kind_names for region in parts.region_names]
    for labels, names in ((parts.kind, parts.kind_names), (parts.kind_in_region, local)):
        counts = np.bincount(labels, minlength=len(names))
        mean = sum_by(labels, change, len(names)) / np.maximum(counts, 1)
        ranked = np.argsort(-np.abs(mean), kind="stable")[:_REPORTED]
        found += [Difference(names[k], float(np.exp(mean[k])), int(counts[k])) for k in ranked if counts[k]]
    return found


def _rewired(grid: Grid, graph: Graph) -> Grid:
    """The design's own cards, each scaled as the edge or pad that it is part of."""
    cards, old = grid.resistors, grid.graph
    node = np.append(grid.design.node, -1)
    low, high = np.sort([node[cards.first], node[cards.second]], axis=0)
    ratio, wire, pad = np.ones(len(cards)), (low >= 0) & (low < high), (low < 0) & (high >= 0)
    edge = np.searchsorted(pair_keys(old.heads, old.tails, old.size), pair_keys(low, high, old.size)[wire])
    ratio[wire], ratio[pad] = (old.weights / graph.weights)[edge], old.pads[high[pad]] / graph.pads[high[pad]]
    cards = replace(cards, values=cards.values * ratio)
    return replace(grid, graph=graph, resistors=cards, feed=standing_currents(grid.design, cards), regrid=None)
