"""A net's distinct hot spots: the nodes that are worst in their own surroundings."""

import numpy as np

from sfsgl_cli.model.arrays import Index, Vector, falling_order
from sfsgl_cli.model.places import places_of
from sfsgl_cli.model.results import NetResult, Verification
from sfsgl_cli.runtime.compiled import kernel

_MOST = 10
_DIP = 0.03
"""Of the net's range of drops. Every way from a hot spot to a worse one leads through nodes that are so much better."""
_APART = 0.08
"""Of the net's diagonal: the least distance between two."""
_TIE_DIGITS = 10


def hot_spots(result: Verification, net: NetResult) -> Index:
    """Names, worst first."""
    design, rows = result.grid.design, result.node_rows_of(net)
    drops = np.round(result.total[rows] / (net.total_drop or 1.0), _TIE_DIGITS)
    order = falling_order(drops)
    names, drops = result.checked[rows[order]], drops[order]
    links, places = result.grid.graph.adjacency(), places_of(design)
    dips = _prominences(links.indptr.astype(np.int64), links.indices.astype(np.int64), design.node[names], drops)
    peaks, placed = names[dips > _DIP * np.ptp(drops)], names[places.layer[names] >= 0]
    apart = _APART * np.hypot(np.ptp(places.x[placed]), np.ptp(places.y[placed])) if len(placed) else 0.0
    found = [int(net.worst_names[0])]
    while len(found) < _MOST:
        distances = np.hypot(places.x[peaks] - places.x[found[-1]], places.y[peaks] - places.y[found[-1]])
        peaks = peaks[~(distances < apart) & (design.node[peaks] != design.node[found[-1]])]
        if not len(peaks):
            break
        found.append(int(peaks[0]))
    return np.array(found)


@kernel
def _prominences(starts: Index, neighbours: Index, nodes: Index, drops: Vector) -> Vector:
    """For `nodes` with falling `drops`: how far one must go down from each to reach an earlier one."""
    rank, leader, dips = np.full(len(starts) - 1, -1), np.arange(len(nodes)), np.full(len(nodes), np.inf)
    for k in range(len(nodes)):
        rank[nodes[k]], own = k, k
        for p in range(starts[nodes[k]], starts[nodes[k] + 1]):
            other = rank[neighbours[p]]
            if other < 0:
                continue
            while leader[other] != other:
                leader[other] = leader[leader[other]]
                other = leader[other]
            if other != own:
                own, lesser = min(own, other), max(own, other)
                leader[lesser], dips[lesser] = own, drops[lesser] - drops[k]
    return dips
