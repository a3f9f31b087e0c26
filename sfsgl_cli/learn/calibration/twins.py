"""Merge *twins*: nodes that noise cannot tell apart.

Across a strong edge the voltage is below the noise, and the noise times that edge's weight swamps both ends'
equations. Summing the equations cancels the edge, and the weak edges that leave the cluster stand out again.
"""

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.learn.data.samples import Samples
from sfsgl_cli.learn.spectral.neighbours import squared_distances
from sfsgl_cli.model.arrays import Index, Matrix, first_of_each
from sfsgl_cli.model.graph import Graph
from sfsgl_cli.runtime.compiled import kernel

_LARGEST = 12
"""Nodes in a cluster. A larger one would have more edges than one equation can fit."""


def clusters(x: Matrix, near: Graph, reach: float) -> Index:
    """Join along the edges of `near`, shortest first, while the clusters' means are within `reach` of each other."""
    order = np.argsort(squared_distances(x, near.heads, near.tails), kind="stable")
    return np.unique(_join(x.copy(), near.heads[order], near.tails[order], reach**2), return_inverse=True)[1]


def contracted(samples: Samples, cluster: Index) -> Samples:
    total = sp.csr_matrix((np.ones(len(cluster)), (cluster, np.arange(len(cluster)))))
    return Samples(total @ samples.x / np.bincount(cluster)[:, None], total @ samples.y)


def expanded(coarse: Graph, cluster: Index, x: Matrix) -> Graph:
    """Put each edge on the closest members of its two clusters, and each pad on the member closest to the supply."""
    members, starts = np.argsort(cluster, kind="stable"), np.cumsum([0, *np.bincount(cluster)])
    heads, tails = _closest(x, members, starts, coarse.heads, coarse.tails)
    lowest, pads = np.argsort(np.einsum("ij,ij->i", x, x), kind="stable"), np.zeros(len(x))
    pads[lowest[first_of_each(cluster[lowest], coarse.size)]] = coarse.pads
    return Graph.merged(heads, tails, coarse.weights, pads)


@kernel
def _distance(x: Matrix, a: int, b: int) -> float:
    total = 0.0
    for m in range(x.shape[1]):
        total += (x[a, m] - x[b, m]) ** 2
    return total


@kernel
def _join(means: Matrix, heads: Index, tails: Index, squared_reach: float) -> Index:
    link, size = np.arange(len(means)), np.ones(len(means))
    for e in range(len(heads)):
        a, b = heads[e], tails[e]
        while link[a] != a:
            a = link[a]
        while link[b] != b:
            b = link[b]
        if a != b and size[a] + size[b] <= _LARGEST and _distance(means, a, b) <= squared_reach:
            for m in range(means.shape[1]):
                means[a, m] = (size[a] * means[a, m] + size[b] * means[b, m]) / (size[a] + size[b])
            link[b], size[a] = a, size[a] + size[b]
    for node in range(len(link)):
        while link[link[node]] != link[node]:
            link[node] = link[link[node]]
    return link


@kernel
def _closest(x: Matrix, members: Index, starts: Index, first: Index, second: Index) -> tuple[Index, Index]:
    heads, tails = np.empty(len(first), np.int64), np.empty(len(first), np.int64)
    for e in range(len(first)):
        best = np.inf
        for p in range(starts[first[e]], starts[first[e] + 1]):
            for q in range(starts[second[e]], starts[second[e] + 1]):
                distance = _distance(x, members[p], members[q])
                if distance < best:
                    best, heads[e], tails[e] = distance, members[p], members[q]
    return heads, tails
