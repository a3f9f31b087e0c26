"""The size of a Cholesky factor, counted before it is computed."""

import numpy as np

from sfsgl_cli.model.arrays import Index, Sparse
from sfsgl_cli.runtime.compiled import kernel


def factor_entries(matrix: Sparse, order: Index) -> int:
    """Entries of `L` for `matrix[order][:, order]`, in time nearly linear in the matrix."""
    position = np.argsort(order)
    return int(_count(matrix.indptr.astype(np.int64), position[matrix.indices], order))


@kernel
def _count(starts: Index, rows: Index, order: Index) -> int:
    """Row `k` of `L` is the union of the elimination tree's paths from the row's entries up to `k`.

    With the entries visited in postorder, each adds its depth less that of its common ancestor with the one before.
    """
    size = len(order)
    parent, link = np.full(size, -1), np.full(size, -1)
    for k in range(size):
        for p in range(starts[order[k]], starts[order[k] + 1]):
            i = rows[p]
            while i != -1 and i < k:
                above, link[i] = link[i], k
                if above == -1:
                    parent[i] = k
                i = above
    below = np.ones(size, np.int64)
    for k in range(size):
        if parent[k] >= 0:
            below[parent[k]] += below[k]
    depth, free, postorder = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    roots = 0
    for k in range(size - 1, -1, -1):
        if parent[k] < 0:
            free[k] = roots
            roots += below[k]
        else:
            depth[k], free[k] = depth[parent[k]] + 1, free[parent[k]]
            free[parent[k]] += below[k]
        postorder[free[k] + below[k] - 1] = k
    total, previous, link = size, np.full(size, -1), np.arange(size)
    for j in postorder:
        for p in range(starts[order[j]], starts[order[j] + 1]):
            k = rows[p]
            if k > j:
                meet = k if previous[k] < 0 else previous[k]
                while link[meet] != meet:
                    link[meet] = link[link[meet]]
                    meet = link[meet]
                total += depth[j] - depth[meet]
                previous[k] = j
        if parent[j] >= 0:
            link[j] = parent[j]
    return total
