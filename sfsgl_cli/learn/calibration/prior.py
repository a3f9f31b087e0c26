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
"""Regions across the die, each way. Fine regions are half as wide."""
_STEPS = 200
_FIRST_NOISE, _NOISE_ROUNDS = 0.03, 2
"""The noise starts high, which keeps the first fit near the design, and is then taken from what each fit misses."""
_LEAST_NOISE = 3e-4
"""A fit of so few steps gets no closer, even to clean data."""
_SENSORS_HELD_OUT, _FEWEST_HELD_OUT = 0.1, 3
_LEAST_PLACED = 0.5
"""If a smaller share of the nodes has coordinates, regions are clusters of the graph instead of tiles."""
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
    """The held-out error is the larger of two: on the `held` measurements, and at sensors that a second fit lacked."""
    fitter = _Fitter(design, len(fit.x), rng, progress)
    noise = fitter.estimate_noise(fit)
    error_between_sensors = fitter.error_at_hidden_sensors(fit, held, noise)
    fitter.fit(fit, noise, _STEPS)
    network = fitter.network
    error = max(error_between_sensors, relative_miss(network.factor, held))
    differences = _differences(fitter.parts, np.log(network.conductances / fitter.drawn))
    return Fitted(_rewired(design, network.graph), noise, error, differences)


class _Fitter:
    """Fits one design's network again and again, each time from its conductances as drawn."""

    def __init__(self, design: Grid, sensors: int, rng: Generator, progress: Progress) -> None:
        self.sensors, self.rng, self.progress = sensors, rng, progress
        self.network = Network(design.graph)
        self.drawn = self.network.conductances
        self.parts = parts = _parts(design, self.network, rng)
        factors = (
            (parts.kind, _KIND),
            (parts.region, _REGION),
            (parts.fine_region, _FINE_REGION),
            (parts.kind_in_region, _KIND_IN_REGION),
            (np.arange(len(self.drawn)), _OWN),
        )
        self.prior = Prior(sp.hstack([_membership(labels) * spread for labels, spread in factors]).tocsr())

    def fit(self, samples: Samples, noise: float, steps: int) -> None:
        is_known = ~np.isnan(samples.x)
        if is_known.all():
            samples = samples.independent()
            counts = np.ones(samples.count)
        else:
            samples, counts = replace(samples, x=np.nan_to_num(samples.x)), is_known
        self.network.set(self.drawn)
        misfit = Misfit(samples, counts * np.sqrt(self.sensors) / noise)
        calibrate(self.network, misfit, self.prior, None, steps, self.rng, self.progress)

    def estimate_noise(self, samples: Samples) -> float:
        training, check = samples.split(self.rng) if samples.count > 2 else (samples, samples)
        noise = _FIRST_NOISE
        for _ in range(_NOISE_ROUNDS):
            self.fit(training, noise, _STEPS // 2)
            noise = max(_LEAST_NOISE, relative_miss(self.network.factor, check))
        return noise

    def error_at_hidden_sensors(self, fit: Samples, held: Samples, noise: float) -> float:
        """A fit can match its own sensors and be wrong between them, so some are hidden from one and then predicted."""
        count = min(self.sensors - 1, max(_FEWEST_HELD_OUT, round(_SENSORS_HELD_OUT * self.sensors)))
        hidden = np.zeros(self.sensors, bool)
        hidden[self.rng.choice(self.sensors, count, replace=False)] = True
        self.fit(fit.at_sensors(~hidden), noise, _STEPS)
        return relative_miss(self.network.factor, held.at_sensors(hidden)) if count else 0.0


def _membership(labels: Index) -> sp.csr_matrix:
    return sp.csr_matrix((np.ones(len(labels)), (np.arange(len(labels)), np.unique(labels, return_inverse=True)[1])))


def _parts(grid: Grid, network: Network, rng: Generator) -> _Parts:
    places = places_of(grid.design)
    placed_name = first_of_each(np.where(places.layer >= 0, grid.design.node, -1), grid.design.size)
    kind, kind_names = _kinds(grid, network, np.where(placed_name >= 0, places.layer[placed_name], -1))
    if np.mean(placed_name >= 0) < _LEAST_PLACED:
        fine, region = (_clusters(grid.graph, across**2, rng) for across in (2 * _TILES, _TILES))
        names = [f"around {grid.design.node_name(node)}" for node in first_of_each(region, region.max() + 1)]
    else:
        points = np.where(placed_name[:, None] >= 0, np.column_stack([places.x, places.y])[placed_name], np.nan)
        fine, region = (tile_of(points, across, across) + 1 for across in (2 * _TILES, _TILES))
        tiles = [f"in tile {k % _TILES},{k // _TILES} of {_TILES}x{_TILES}" for k in range(_TILES**2)]
        names = ["with no place", *tiles]
    return _Parts(kind, region[network.heads], fine[network.heads], kind_names, names)


def _kinds(grid: Grid, network: Network, layer: Index) -> tuple[Index, list[str]]:
    """Each conductance's kind, and the kinds' names. Where neither end has a `layer`, they go by powers of ten."""
    design, heads, is_pad = grid.design, network.heads, network.tails < 0
    low, high = np.sort([layer[heads], layer[np.where(is_pad, heads, network.tails)]], axis=0)
    decade = np.where(high < 0, np.floor(-np.log10(network.conductances)), 0)
    net = np.searchsorted(design.levels, design.node_supply[heads])
    kinds, kind = np.unique(np.column_stack([is_pad, low, high, decade, net]).astype(int), axis=0, return_inverse=True)
    layers, names = [*places_of(design).layers, "the package" if design.thermal else "unplaced nodes"], []
    for pad, a, b, power, level in kinds.tolist():
        where = f"of about 1e{power}" if b < 0 else f"in {layers[a]}" if a == b else f"from {layers[a]} to {layers[b]}"
        suffix = "" if design.thermal else f", net {design.net_name(design.levels[level])}"
        names.append(f"{'pads' if pad else 'resistors'} {where}{suffix}")
    return kind.ravel(), names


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
