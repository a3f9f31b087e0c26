"""Make a learned graph whole: no node is left without a path to its neighbours or to a supply."""

import numpy as np

from sfsgl_cli.learn.data.samples import Samples
from sfsgl_cli.learn.spectral.trees import join_in_order
from sfsgl_cli.model.arrays import Mask, first_of_each, sum_by
from sfsgl_cli.model.graph import Graph


def connect(graph: Graph, backbone: Graph, doubtful: Mask, samples: Samples, grounded: bool) -> Graph:
    """Join each island that has `doubtful` nodes and no pad by backbone edges, and pad what is still unfed."""
    islands, island = graph.islands()
    fed = sum_by(island, graph.pads, islands) > 0
    lost = (sum_by(island, doubtful, islands) > 0) & ~fed
    if not lost.any():
        return graph
    piece = np.where(fed, islands, np.arange(islands))[island]
    usable = np.flatnonzero(lost[island[backbone.heads]] | lost[island[backbone.tails]])
    between = Graph(piece[backbone.heads], piece[backbone.tails], backbone.weights, np.zeros(islands + 1))
    links = backbone.with_edges(join_in_order(between, usable[np.argsort(-backbone.weights[usable], kind="stable")]))
    degrees = graph.degrees()
    typical = (
        np.median(degrees[degrees > 0]) if degrees.any() else np.linalg.norm(samples.y) / np.linalg.norm(samples.x)
    )
    strength = np.maximum(np.maximum(degrees[links.heads], degrees[links.tails]), typical)
    ends = np.append(graph.heads, links.heads), np.append(graph.tails, links.tails)
    graph = Graph.merged(*ends, np.append(graph.weights, strength), graph.pads.copy())
    if grounded:
        islands, island = graph.islands()
        lowest = np.argsort(np.einsum("ij,ij->i", samples.x, samples.x), kind="stable")
        graph.pads[lowest[first_of_each(island[lowest], islands)][sum_by(island, graph.pads, islands) == 0]] = typical
    return graph
