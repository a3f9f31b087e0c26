"""Kirchhoff refinement: find each node's edges and pad from its own equation, widening the search until it settles."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from sfsgl_cli.learn.kirchhoff.candidates import nearby, tour
from sfsgl_cli.learn.kirchhoff.equations import MOST_TERMS, Equations, Terms
from sfsgl_cli.learn.kirchhoff.widening import WIDEST, Search
from sfsgl_cli.model.arrays import Index, Mask, Matrix, Vector, sum_by
from sfsgl_cli.model.graph import Graph
from sfsgl_cli.runtime.progress import Progress

ROUNDING = 3e-14
"""The relative error of a voltage that double precision and a direct solver leave."""
EXACT = 1e-9
"""Data with less relative noise than this count as clean."""
_LOW_NOISE = 3e-5
_TOLERANCE = 1.6
_BEYOND_DOUBT = 8.0
_MOST_ROUNDS = 80
_TOURS = 3


@dataclass(frozen=True, eq=False)
class Refined:
    graph: Graph
    settled: Mask
    noise: Vector
    """The standard deviation of one of each node's voltages."""
    misfit: Vector
    is_clean: bool
    firm: Graph
    """The edges that both ends chose, or that one end chose beyond doubt. A search among many finds chance fits."""


def refine(x: Matrix, y: Matrix, backbone: Graph, nearest: Index, rng: Generator, progress: Progress) -> Refined:
    equations, size = Equations(x, y), len(x)
    scale = np.sqrt(np.mean(x * x, axis=1))
    scale = np.maximum(scale, 1e-6 * np.median(scale) or scale.max())
    noise, settled, everyone = ROUNDING * scale, np.zeros(size, bool), tour(backbone.adjacency())
    first = np.hstack([nearest[everyone], nearby(backbone.adjacency(), everyone, ~settled, 6)]).astype(np.int32)
    equations.refit(everyone, first, equations.terms(), noise, patience=1)
    candidates = Search(equations, nearest, rng)
    width, level, rounds = 0, np.inf, 1
    while True:
        terms = equations.terms()
        estimate = _noise(equations.misfit, scale)
        before, level = level, float(np.median(estimate / scale))
        if level < EXACT or (rounds > 2 and level > 0.7 * before):
            noise = estimate
        was_open = np.sum(~settled)
        settled = _settled(equations, terms, noise, level)
        if rounds <= _TOURS:
            everyone = tour(
                terms.take(terms.weight**2 > _BEYOND_DOUBT**2 * terms.variance).links(size) + backbone.adjacency()
            )
        nodes = everyone[~settled[everyone]]
        progress("Settling nodes", size - len(nodes), size)
        stalled = len(nodes) > (0.95 if level < _LOW_NOISE else 0.8) * was_open and rounds > 2
        creeping = width == WIDEST and level < _LOW_NOISE and len(nodes) < 0.98 * was_open
        width += bool(stalled and noise is estimate and not creeping)
        if not len(nodes) or width > WIDEST or rounds >= _MOST_ROUNDS:
            break
        found = candidates(nodes, terms, settled, width, level < _LOW_NOISE)
        known = terms.take(settled[terms.node] & ~settled[terms.other])
        if width and level < EXACT:
            # Among many near-twin candidates a greedy fit can go astray, so the neighbours' word is tried alone first.
            equations.forget(nodes)
            equations.refit(nodes, found[:, :0].copy(), known, noise, patience=MOST_TERMS)
            still = equations.misfit[nodes] > _TOLERANCE * noise[nodes]
            nodes, found = nodes[still], found[still]
        equations.refit(nodes, found, known, noise * (2 if EXACT < level < _LOW_NOISE else 1), patience=1 + 2 * width)
        rounds += 1
    settled |= equations.misfit <= EXACT * scale
    if level < EXACT:
        terms = terms.take(~_contradicted(equations, terms, settled) & ~_negligible(terms, size))
    graph = _combine(terms, settled, size)
    if level < EXACT and settled.all():
        return Refined(graph, settled, noise, equations.misfit, True, graph)
    firm = terms.take(~_one_sided(terms, size) | (terms.weight**2 > _BEYOND_DOUBT**2 * terms.variance))
    return Refined(graph, settled, estimate, equations.misfit, level < EXACT, _combine(firm, settled & False, size))


def _noise(misfit: Vector, scale: Vector) -> Vector:
    """Each node's noise, from the best-fitting nodes of about its size: rounding is relative, sensor noise is not."""
    fitted = np.flatnonzero(np.isfinite(misfit))
    if not len(fitted):
        return ROUNDING * scale
    bins = np.array_split(fitted[np.argsort(scale[fitted])], np.clip(len(fitted) // 500, 1, 6))
    sizes = np.array([np.median(scale[members]) for members in bins])
    lows = np.array([np.quantile(misfit[members], 0.1) for members in bins]) * 1.2
    if np.min(lows / sizes) < EXACT:
        return max(ROUNDING, 10 * np.min(lows / sizes)) * np.maximum(scale, np.median(scale))
    lows = np.minimum.accumulate(lows[::-1])[::-1]
    lows = np.minimum.accumulate(lows / sizes) * sizes
    return np.interp(scale, sizes, lows) * np.maximum(scale / sizes[-1], 1) ** (lows[-1] > 1.5 * lows[0])


def _settled(equations: Equations, terms: Terms, noise: Vector, level: float) -> Mask:
    """The residual is within the noise. With little noise, a node that a settled neighbour contradicts is reopened."""
    # Rounding varies tenfold with a value's leading digit, and a missing edge stands far above it.
    tolerance = _TOLERANCE if level < EXACT else np.interp(np.log10(level), [-5, -3.5], [5 * _TOLERANCE, _TOLERANCE])
    settled = equations.misfit <= tolerance * noise
    if level < _LOW_NOISE:
        terms = terms.take(settled[terms.node])
        firm = ~_negligible(terms, equations.size) & (terms.weight**2 > _BEYOND_DOUBT**2 * terms.variance)
        lone = terms.take(_contradicted(equations, terms, settled) & firm)
        settled[lone.node] = settled[lone.other] = False
    return settled


def _contradicted(equations: Equations, terms: Terms, settled: Mask) -> Mask:
    """The edges between settled nodes that only one end has."""
    both = settled[terms.node] & settled[terms.other]
    return _one_sided(terms, equations.size) & both & ~equations.subtracted[terms.other]


def _one_sided(terms: Terms, size: int) -> Mask:
    if not len(terms.node):
        return np.zeros(0, bool)
    chose = sp.csr_matrix((np.ones(len(terms.node), bool), (terms.node, terms.other)), shape=(size, size))
    return ~np.asarray(chose[terms.other, terms.node]).ravel()


def _negligible(terms: Terms, size: int) -> Mask:
    """Terms that only fit the rounding of the solver that made the data."""
    return (terms.weight**2 < 1e6 * terms.variance) & (
        terms.weight < EXACT * sum_by(terms.node, terms.weight, size)[terms.node]
    )


def _combine(terms: Terms, settled: Mask, size: int) -> Graph:
    """Average the two ends' estimates by their precision. A settled end overrules one that is not."""
    is_pad = terms.node == terms.other
    pads = sum_by(terms.node[is_pad], terms.weight[is_pad], size)
    edges = terms.take(~is_pad & (settled[terms.node] | ~settled[terms.other]))
    sums, precision = (Graph.merged(edges.node, edges.other, top / edges.variance, pads) for top in (edges.weight, 1.0))
    return Graph(sums.heads, sums.tails, sums.weights / precision.weights, pads)
