"""Where an unsettled node looks for its missing edges. Every search is linear, or nearly, in the number of nodes."""

import numpy as np

from sfsgl_cli.learn.equations import Equations
from sfsgl_cli.learn.neighbours import search
from sfsgl_cli.linalg.pools import blas_threads
from sfsgl_cli.model.arrays import Index, Mask, Matrix, Sparse, unit_rows
from sfsgl_cli.runtime.compiled import kernel
from sfsgl_cli.runtime.threads import parallel_map, slices

_TILE = 1 << 12


def nearby(links: Sparse, nodes: Index, eligible: Mask, count: int) -> Index:
    """For each node, the `count` eligible nodes fewest known edges away: a missing edge closes a short loop."""
    found = np.full((len(nodes), count), -1, np.int32)
    parts = slices(len(nodes), max(1024, len(nodes) // 32))
    parallel_map(lambda part: _walk(links.indptr, links.indices, nodes[part], eligible, found[part]), parts)
    return found


def matches(equations: Equations, nearest: Index, nodes: Index, pool: Index, count: int, exact: bool) -> Index:
    """The nodes of `pool` that best explain each node's residual, which is about `w (x_i - x_j)` for a missing `j`.

    The negated residual is matched by cosine against other residuals (the far end misses the same edge), against
    currents (a node's own current moves its voltage most), and against voltages less the mean of their neighbours'.
    """
    x = equations.voltages
    around = np.where(nearest[pool, :4] < 0, pool[:, None], nearest[pool, :4])
    bumps = x[pool] - sum(x[column] for column in around.T) / around.shape[1]
    queries = -equations.residuals[nodes]
    found = []
    for keys in (equations.residuals[pool], equations.currents[pool], bumps):
        keys = unit_rows(keys).astype(np.float32)
        best = _largest_products(keys, queries, count) if exact else search(keys, queries, count)
        found.append(np.append(pool, -1)[best])
    return np.hstack(found)


def _largest_products(keys: Matrix, queries: Matrix, count: int) -> Index:
    best, scores = np.full((len(queries), count), -1), np.full((len(queries), count), -np.inf, np.float32)

    def work(part: slice) -> None:
        for tile in slices(len(keys), _TILE):
            _keep_best(queries[part] @ keys[tile].T, tile.start, best[part], scores[part])

    with blas_threads(1):
        parallel_map(work, slices(len(queries), 64))
    return best


@kernel
def _keep_best(products: Matrix, offset: int, best: Index, scores: Matrix) -> None:
    for row in range(len(products)):
        least = scores[row, -1]
        for column in range(products.shape[1]):
            if products[row, column] > least:
                k = best.shape[1] - 1
                while k > 0 and scores[row, k - 1] < products[row, column]:
                    scores[row, k], best[row, k] = scores[row, k - 1], best[row, k - 1]
                    k -= 1
                scores[row, k], best[row, k] = products[row, column], offset + column
                least = scores[row, -1]


@kernel
def _walk(starts: Index, neighbours: Index, nodes: Index, eligible: Mask, found: Index) -> None:
    count = found.shape[1]
    visitor, queue = np.full(len(eligible), -1, np.int32), np.empty(6 * count, np.int64)
    for row in range(len(nodes)):
        queue[0], visitor[nodes[row]] = nodes[row], row
        head, tail, kept = 0, 1, 0
        while head < tail < len(queue) and kept < count:
            first = starts[queue[head]]
            for p in range(first, min(starts[queue[head] + 1], first + count // 2)):
                other = neighbours[p]
                if visitor[other] != row and tail < len(queue) and kept < count:
                    visitor[other], queue[tail], tail = row, other, tail + 1
                    if eligible[other]:
                        found[row, kept], kept = other, kept + 1
            head += 1
