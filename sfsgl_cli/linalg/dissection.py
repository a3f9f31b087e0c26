"""METIS's nested dissection, run in a process of its own.

While it works, METIS holds the GIL and takes over SIGTERM, which it answers by jumping out of its own code. Here we
only wait on a pipe, so a signal stops the run at once.
"""

import os
import subprocess
import sys

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.model.arrays import Index, Sparse
from sfsgl_cli.runtime.errors import SolverError

_PROGRAM = """
import sys
import numpy, pymetis

words = numpy.frombuffer(sys.stdin.buffer.read(), numpy.int64)
starts, neighbours = numpy.split(words.astype(pymetis.zero_copy_dtype()), [int(sys.argv[1]) + 1])
order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(starts, neighbours))
sys.stdout.buffer.write(numpy.asarray(order, numpy.int64).tobytes())
"""


def nested_dissection(matrix: Sparse) -> Index:
    """The nodes in an order that keeps the factor of this symmetric matrix small. The same pattern gives the same."""
    size = matrix.shape[0]
    columns = np.repeat(np.arange(size), np.diff(matrix.indptr))
    is_edge = matrix.indices != columns
    if not is_edge.any():
        return np.arange(size)
    starts = np.append(0, np.cumsum(np.bincount(columns[is_edge], minlength=size)))
    done = subprocess.run(
        [sys.executable, "-I", "-c", f"import sys; sys.path[:] = {_module_folders()!a}{_PROGRAM}", str(size)],
        input=np.concatenate([starts, matrix.indices[is_edge]], dtype=np.int64).tobytes(),
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"exit status {done.returncode}"
        raise SolverError(f"METIS could not order {size:,} nodes ({cause})")
    return np.frombuffer(done.stdout, np.int64)


def _module_folders() -> list[str]:
    return [os.path.abspath(folder) for folder in sys.path]


class Reordering:
    """Gives `matrix[order][:, order]` for any matrix with the pattern of the first, by one gather."""

    def __init__(self, matrix: Sparse, order: Index) -> None:
        numbered = sp.csc_matrix((np.arange(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape, copy=True)
        self._sources = numbered[order][:, order].tocsc()
        self._sources.sort_indices()

    def __call__(self, matrix: Sparse) -> Sparse:
        sources = self._sources
        return sp.csc_matrix((matrix.data[sources.data], sources.indices.copy(), sources.indptr.copy()), sources.shape)
