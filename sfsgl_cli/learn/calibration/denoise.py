"""The grid behind noisy voltages.

Noise in a node's equation sits in its regressors, which biases the weights low and hides edges. So refinement is
repeated with near-twin nodes merged at several scales, and everything found becomes a candidate. Two fits then set the
weights: one matches the voltage across each edge, which lets false edges fade, and one fits `G^-1 y` to the voltages.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from sfsgl_cli.learn.calibration.calibrate import Prior, calibrate, match_differences
from sfsgl_cli.learn.calibration.misfit import Misfit, Network
from sfsgl_cli.learn.calibration.twins import clusters, contracted, expanded
from sfsgl_cli.learn.data.samples import Samples, relative_miss
from sfsgl_cli.learn.kirchhoff.refine import Refined, refine
from sfsgl_cli.learn.options import LearnOptions
from sfsgl_cli.learn.spectral.backbone import Backbone, learn_backbone
from sfsgl_cli.learn.spectral.neighbours import squared_distances, weighted_by_distance
from sfsgl_cli.learn.spectral.repair import connect
from sfsgl_cli.learn.spectral.trees import maximum_spanning_forest
from sfsgl_cli.model.arrays import Index, Mask, first_of_each
from sfsgl_cli.model.graph import Graph
from sfsgl_cli.runtime.progress import Progress, silent

_SCALES = (1.5, 3.0, 6.0, 12.0, 50.0, 200.0, 1000.0)
"""Merging distances, in units of the distance that noise alone puts between two nodes."""
_COARSE_FROM, _WIDEST_MERGE = 4, 2e-3
"""The later scales apply only while they merge nodes within this share of the voltages."""
_GOOD_START = 1e-3
_MATCHING_STEPS = (15, 30, 50)
_FADED = 0.02
"""An edge is dropped when it carries less than this share of the current that enters at its ends."""
_WORKLOAD_WEIGHT, _STEPS = 2.0, 100


def denoise(
    refined: Refined, backbone: Backbone, samples: Samples, net: Index, rng: Generator, progress: Progress
) -> Graph:
    fit, check = samples.split(rng)
    fit, noise = fit.independent(), float(np.median(refined.noise))
    near = _within_nets(_nearest(backbone, fit, 5), net)
    found = [refined.firm, *_with_twins_merged(fit, near, net, noise, backbone.grounded, rng, progress)]
    pooled = _pooled(found, _nearest(backbone, fit, 3), fit)

    def whole(graph: Graph, rounds: tuple[int, ...]) -> Network:
        graph = replace(_within_nets(graph, net), pads=graph.pads * backbone.grounded)
        network = Network(connect(graph, backbone.graph, np.ones(graph.size, bool), fit, backbone.grounded))
        for steps in rounds:
            match_differences(network, fit, steps, noise)
            network = Network(network.graph.with_edges(_still_needed(network.graph, fit)))
        return network

    def judge(now: Network) -> float:
        return relative_miss(now.factor, check)

    progress("Weighing candidate edges", 0, 0)
    network = min((whole(graph, ()) for graph in found), key=judge)
    if judge(network) > _GOOD_START:
        network = min(network, whole(pooled, _MATCHING_STEPS), key=judge)
    misfit = Misfit(fit, np.where(fit.is_workload(), _WORKLOAD_WEIGHT, 1.0) / noise)
    calibrate(network, misfit, Prior.independent(np.ones(len(network.conductances))), judge, _STEPS, rng, progress)
    return network.graph


def _with_twins_merged(
    fit: Samples, near: Graph, net: Index, noise: float, grounded: bool, rng: Generator, progress: Progress
) -> Iterator[Graph]:
    """What refinement finds at each scale, with a tree of strong edges inside each cluster."""
    before, entering = len(fit.x), np.linalg.norm(fit.y, axis=1)
    for done, scale in enumerate(_SCALES):
        if done >= _COARSE_FROM and scale * noise * np.sqrt(len(fit.x)) > _WIDEST_MERGE:
            return
        progress("Settling merged nodes", done, len(_SCALES))
        cluster = clusters(fit.x, near, scale * noise * np.sqrt(2 * fit.count))
        merged = contracted(fit, cluster)
        if not 2 < len(merged.x) < 0.95 * before:
            continue
        before, merged_net = len(merged.x), net[first_of_each(cluster, len(merged.x))]
        coarse = learn_backbone(merged.x, merged.y, merged_net, grounded, LearnOptions(), rng, silent)
        outer = expanded(refine(merged.x, merged.y, coarse.graph, coarse.nearest, rng, silent).firm, cluster, fit.x)
        inner = near.with_edges(maximum_spanning_forest(near, cluster[near.heads] == cluster[near.tails]))
        strong = 2 * np.maximum(entering[inner.heads], entering[inner.tails]) * np.sqrt(inner.weights / fit.count)
        yield _sum([outer, replace(inner, weights=np.maximum(strong, np.median(strong)))])


def _pooled(found: list[Graph], near: Graph, fit: Samples) -> Graph:
    """The mean of the graphs found, a faint edge to each near neighbour, and a faint pad wherever voltages dip."""
    mean, entering = _sum([graph.scaled(1 / len(found)) for graph in found]), np.sqrt(np.sum(fit.y**2) / near.size)
    sizes, above = np.linalg.norm(fit.x, axis=1), np.zeros(near.size, bool)
    above[np.where(sizes[mean.heads] > sizes[mean.tails], mean.heads, mean.tails)] = True
    dips = ~above | (sizes <= np.quantile(sizes, 0.01))
    pads = 0.1 * entering * dips / np.maximum(sizes, 1e-3 * sizes.mean())
    return _sum([mean, replace(near, weights=0.1 * entering * np.sqrt(near.weights / fit.count), pads=pads)])


def _sum(graphs: list[Graph]) -> Graph:
    heads, tails, weights, pads = zip(*((g.heads, g.tails, g.weights, g.pads) for g in graphs))
    return Graph.merged(np.concatenate(heads), np.concatenate(tails), np.concatenate(weights), np.sum(pads, axis=0))


def _nearest(backbone: Backbone, fit: Samples, count: int) -> Graph:
    rows, columns = np.nonzero(backbone.nearest[:, :count] >= 0)
    return weighted_by_distance(fit.x, rows, backbone.nearest[rows, columns])


def _within_nets(graph: Graph, net: Index) -> Graph:
    return graph.with_edges(net[graph.heads] == net[graph.tails])


def _still_needed(graph: Graph, fit: Samples) -> Mask:
    carried = graph.weights * np.sqrt(squared_distances(fit.x, graph.heads, graph.tails))
    entering = np.linalg.norm(fit.y, axis=1)
    return (carried > _FADED * np.minimum(entering[graph.heads], entering[graph.tails])) | maximum_spanning_forest(
        graph
    )
