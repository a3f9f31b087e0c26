"""The sparse backbone, from voltages alone, and the paper's spectral edge scaling."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from sfsgl_cli.learn.data.samples import Samples
from sfsgl_cli.learn.options import LearnOptions
from sfsgl_cli.learn.spectral.multilevel import Schedule, learn_multilevel
from sfsgl_cli.learn.spectral.neighbours import knn_graph, nearest_neighbours, nearest_with_currents
from sfsgl_cli.learn.spectral.sgl import learn_single_level
from sfsgl_cli.linalg.factor import Factor
from sfsgl_cli.model.arrays import Index, Matrix, sum_by
from sfsgl_cli.model.graph import Graph
from sfsgl_cli.runtime.progress import Progress

PAPER_DENSITY = 1.05
_LISTED = 12
"""Neighbours kept for each node: the kNN graph takes the first `k`, and refinement tries them all."""


@dataclass(frozen=True, eq=False)
class Backbone:
    graph: Graph
    nearest: Index
    levels: list[int]
    grounded: bool


def learn_backbone(
    x: Matrix, y: Matrix | None, net: Index, grounded: bool, options: LearnOptions, rng: Generator, progress: Progress
) -> Backbone:
    """Where the grid has a supply, that is one more node, at voltage zero, and the edges to it are pads.

    The currents `y` do not affect the graph. They improve the lists of neighbours that refinement starts from.
    """
    size = len(x)
    points, net = (np.vstack([x, np.zeros(x.shape[1])]), np.append(net, -1)) if grounded else (x, net)
    progress("Finding nearest neighbours", 0, 0)
    count = max(_LISTED, options.neighbours)
    nearest, guesses = (
        (nearest_neighbours(points, count),) * 2 if y is None else nearest_with_currents(points, y, count)
    )
    knn = knn_graph(points, nearest, options.neighbours, net)
    edges = int((options.density or PAPER_DENSITY) * size)
    progress("Learning the backbone", 0, 0)
    if options.method == "sf-sgl":
        chosen, levels = learn_multilevel(knn, points, Schedule(edges, options.coarsest, options.sweeps), rng)
    elif options.method == "sgl":
        chosen, levels = (
            learn_single_level(knn, options, edges if options.density else len(knn.heads), progress),
            [knn.size],
        )
    else:
        chosen, levels = np.ones(len(knn.heads), bool), [knn.size]
    graph = knn.with_edges(chosen)
    is_pad = graph.tails == size
    pads = sum_by(graph.heads[is_pad], graph.weights[is_pad], size)
    graph = Graph(graph.heads[~is_pad], graph.tails[~is_pad], graph.weights[~is_pad], pads)
    return Backbone(graph, np.where(guesses < size, guesses, -1)[:size], [levels[0] - grounded, *levels[1:]], grounded)


def scale_edges(graph: Graph, samples: Samples) -> Graph:
    """One factor for all weights, so that the graph dissipates the measured power on average."""
    power = np.einsum("ij,ij->j", samples.y, samples.x)
    ratios = np.einsum("ij,ij->j", samples.y, Factor(graph).solve(samples.y))[power > 0] / power[power > 0]
    return graph.scaled(float(np.mean(ratios))) if ratios.any() else graph
