"""The grid behind noisy voltages.

Noise in a node's equation sits in its regressors, which biases the weights low and hides edges. So refinement is
repeated with *twins* merged (nodes that noise cannot tell apart), at several scales, and everything found becomes a
candidate. Two fits then set the weights: one matches the voltage across each edge, which lets false edges fade, and one
fits `G^-1 y` to the voltages.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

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
from sfsgl_cli.linalg.dissection import Dissection, nested_dissection
from sfsgl_cli.linalg.fill import eliminate
from sfsgl_cli.model.arrays import Index, Mask, first_of_each
from sfsgl_cli.model.graph import Graph
from sfsgl_cli.runtime.progress import Progress, silent

_SCALES = (1.5, 3.0, 6.0, 12.0, 50.0, 200.0, 1000.0)
"""Merging distances, in units of the distance that noise alone puts between two nodes."""
_COARSE_FROM, _WIDEST_MERGE = 4, 2e-3
"""The later scales apply only while they merge nodes within this share of the voltages."""
_LEAST_SHRINK = 0.95
"""A scale that leaves more than this share of the last one's nodes would find nothing new."""
_TWIN_NEIGHBOURS, _FAINT_NEIGHBOURS = 5, 3
"""A node's twins are sought among this many nearest neighbours; and this many get a faint edge in any case."""
_GOOD_START = 1e-3
"""A graph that misses the voltages by less than this lacks no edge that pooling could supply."""
_MATCHING_STEPS = (15, 30, 50)
"""Edges that have faded are dropped after each of these runs, which makes the next cheaper."""
_FAINT = 0.1
"""A faint edge or pad carries this share of a typical node's current: enough to grow, if the data want it."""
_STILLEST = 0.01
"""This share of the nodes, those that move least, get a faint pad even if a neighbour moves less."""
_LEAST_SWING = 1e-3
"""Of the mean. A node that moves less would get a faint pad that is as good as a short."""
_FADED = 0.02
"""An edge is dropped when it carries less than this share of the current that enters at its ends."""
_WORKLOAD_WEIGHT = 2.0
"""Against random currents. Workloads are what decide worst cases."""
_STEPS = 100
_DISSECTED = 4000
"""From this many nodes, the factorisations of one fit repay the time that a nested dissection takes."""
_COSTLY, _SCATTERED = 1e5, 4.0
"""A pool is costly from so many operations a node, where factoring takes longer than solving for all measurements. Its
finest scale is then dropped if that divides them by this much."""


def denoise(
    refined: Refined, backbone: Backbone, samples: Samples, net: Index, rng: Generator, progress: Progress
) -> Graph:
    """A graph fitted to `samples`, starting from what refinement found. `net` labels nodes that may be joined."""
    fit, check = samples.split(rng)
    fit, noise = fit.independent(), float(np.median(refined.noise))
    candidates = _Candidates(fit, backbone, net, noise)

    def miss(network: Network) -> float:
        return relative_miss(network.factor, check)

    found = [refined.firm, *candidates.with_twins_merged(rng, progress)]
    progress("Weighing candidate edges", 0, 0)
    found = candidates.without_scatter(found)
    network = min((Network(candidates.made_whole(graph)) for graph in found), key=miss)
    if miss(network) > _GOOD_START:
        network = min(network, candidates.weighed_together(found), key=miss)
    network = _for_many_steps(network.graph)
    misfit = Misfit(fit, np.where(fit.is_workload(), _WORKLOAD_WEIGHT, 1.0) / noise)
    calibrate(network, misfit, Prior.independent(np.ones(len(network.conductances))), miss, _STEPS, rng, progress)
    return network.graph


@dataclass(frozen=True, eq=False)
class _Candidates:
    """Makes the graphs that the final fit may start from."""

    fit: Samples
    backbone: Backbone
    net: Index
    noise: float

    def with_twins_merged(self, rng: Generator, progress: Progress) -> Iterator[Graph]:
        """What refinement finds at each scale, with a tree of strong edges inside each cluster of twins."""
        fit, near = self.fit, self._nearest(_TWIN_NEIGHBOURS).within(self.net)
        last_size = len(fit.x)
        for done, scale in enumerate(_SCALES):
            if done >= _COARSE_FROM and scale * self.noise * np.sqrt(len(fit.x)) > _WIDEST_MERGE:
                return
            progress("Settling merged nodes", done, len(_SCALES))
            cluster = clusters(fit.x, near, scale * self.noise * np.sqrt(2 * fit.count))
            size = int(cluster.max()) + 1
            if 2 < size < _LEAST_SHRINK * last_size:
                last_size = size
                yield _sum([self._between_clusters(cluster, rng), self._inside_clusters(cluster, near)])

    def _between_clusters(self, cluster: Index, rng: Generator) -> Graph:
        merged = contracted(self.fit, cluster)
        net = self.net[first_of_each(cluster, len(merged.x))]
        backbone = learn_backbone(merged.x, merged.y, net, self.backbone.grounded, LearnOptions(), rng, silent)
        refined = refine(merged.x, merged.y, backbone.graph, backbone.nearest, rng, silent)
        return expanded(refined.firm, cluster, self.fit.x)

    def _inside_clusters(self, cluster: Index, near: Graph) -> Graph:
        """Each edge is strong enough to carry twice its ends' current at the voltage that is seen across it."""
        tree = near.with_edges(maximum_spanning_forest(near, cluster[near.heads] == cluster[near.tails]))
        entering = np.linalg.norm(self.fit.y, axis=1)
        strong = 2 * np.maximum(entering[tree.heads], entering[tree.tails]) * np.sqrt(tree.weights / self.fit.count)
        return replace(tree, weights=np.maximum(strong, np.median(strong)))

    def made_whole(self, graph: Graph) -> Graph:
        grounded = self.backbone.grounded
        graph = replace(graph.within(self.net), pads=graph.pads * grounded)
        return connect(graph, self.backbone.graph.within(self.net), np.ones(graph.size, bool), self.fit, grounded)

    def weighed_together(self, found: list[Graph]) -> Network:
        """All the edges found, less those that fade when each is matched to the voltage across it."""
        graph = self._pool(found)
        for steps in _MATCHING_STEPS:
            network = _for_many_steps(graph)
            match_differences(network, self.fit, steps, self.noise)
            graph = network.graph.with_edges(_still_needed(network.graph, self.fit))
        return Network(graph)

    def without_scatter(self, found: list[Graph]) -> list[Graph]:
        """Without the finest scales, if their edges are what makes the pool costly to factor.

        Where thousands of nodes are twins, as in a heat spreader, an edge to one of them goes to any. Such edges fit
        as well as the true ones, and a coarser scale has those, but they join every part of the graph to every other.
        """
        size = len(self.net)
        if len(found) < 2 or size < _DISSECTED:
            return found
        operations = _operations(self._pool(found))
        while len(found) > 1 and operations > _COSTLY * size:
            fewer = _operations(self._pool(found[1:]))
            if operations <= _SCATTERED * fewer:
                break
            found, operations = found[1:], fewer
        return found

    def _pool(self, found: list[Graph]) -> Graph:
        return self.made_whole(_pooled(found, self._nearest(_FAINT_NEIGHBOURS), self.fit))

    def _nearest(self, count: int) -> Graph:
        rows, columns = np.nonzero(self.backbone.nearest[:, :count] >= 0)
        return weighted_by_distance(self.fit.x, rows, self.backbone.nearest[rows, columns])


def _operations(graph: Graph) -> float:
    """Of its Cholesky factorisation."""
    matrix = graph.matrix()
    return eliminate(matrix, nested_dissection(matrix)).operations


def _for_many_steps(graph: Graph) -> Network:
    if graph.size < _DISSECTED:
        return Network(graph)
    with Dissection(graph.matrix()) as begun:
        return Network(graph, begun)


def _pooled(found: list[Graph], near: Graph, fit: Samples) -> Graph:
    """The mean of the graphs found, a faint edge to each near neighbour, and a faint pad wherever voltages dip."""
    mean, entering = _sum([graph.scaled(1 / len(found)) for graph in found]), np.sqrt(np.sum(fit.y**2) / near.size)
    sizes, above = np.linalg.norm(fit.x, axis=1), np.zeros(near.size, bool)
    above[np.where(sizes[mean.heads] > sizes[mean.tails], mean.heads, mean.tails)] = True
    dips = ~above | (sizes <= np.quantile(sizes, _STILLEST))
    pads = _FAINT * entering * dips / np.maximum(sizes, _LEAST_SWING * sizes.mean())
    return _sum([mean, replace(near, weights=_FAINT * entering * np.sqrt(near.weights / fit.count), pads=pads)])


def _sum(graphs: list[Graph]) -> Graph:
    heads, tails, weights, pads = zip(*((g.heads, g.tails, g.weights, g.pads) for g in graphs))
    return Graph.merged(np.concatenate(heads), np.concatenate(tails), np.concatenate(weights), np.sum(pads, axis=0))


def _still_needed(graph: Graph, fit: Samples) -> Mask:
    """The edges that carry current to speak of, or that hold the graph together."""
    carried = graph.weights * np.sqrt(squared_distances(fit.x, graph.heads, graph.tails))
    entering = np.linalg.norm(fit.y, axis=1)
    has_faded = carried <= _FADED * np.minimum(entering[graph.heads], entering[graph.tails])
    return ~has_faded | maximum_spanning_forest(graph)
