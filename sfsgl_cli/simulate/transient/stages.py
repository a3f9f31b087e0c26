"""Products and triangular solves with one vector, for the many small steps of a simulation.

A grid's columns are a few entries long, and a loop over them spends its time on mispredicted ends. So the entries are
kept as one flat list, in the order in which they are used.
"""

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.model.arrays import Index, Sparse, Vector
from sfsgl_cli.runtime.compiled import bare_kernel


class Entries:
    """A sparse matrix's entries that are not zero."""

    def __init__(self, matrix: Sparse, backwards: bool = False) -> None:
        listed = matrix.tocoo()
        kept = np.flatnonzero(listed.data)[:: -1 if backwards else 1]
        self._arrays = listed.row[kept].astype(np.uint32), listed.col[kept].astype(np.uint32), listed.data[kept]

    def add_product(self, vector: Vector, total: Vector) -> None:
        """Entry by entry, so that `total` may be `vector` itself."""
        _add_product(*self._arrays, vector, total)


class Substitution:
    """Solves `L L' x = right`."""

    BYTES_AN_ENTRY = 32

    def __init__(self, lower: Sparse) -> None:
        diagonal = lower.diagonal()
        below = sp.csc_matrix(sp.tril(lower @ sp.diags(-1 / diagonal), -1))
        self.entries, self._scale = lower.nnz, diagonal**-2
        self._forward, self._backward = Entries(below), Entries(sp.csc_matrix(below.T), backwards=True)

    def solve(self, right: Vector) -> Vector:
        """In place."""
        self._forward.add_product(right, right)
        right *= self._scale
        self._backward.add_product(right, right)
        return right


@bare_kernel
def _add_product(rows: Index, columns: Index, values: Vector, vector: Vector, total: Vector) -> None:
    for p in range(len(rows)):
        total[rows[p]] += values[p] * vector[columns[p]]
