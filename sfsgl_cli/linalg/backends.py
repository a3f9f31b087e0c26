"""Sparse Cholesky from CHOLMOD (scikit-sparse 0.4 or 0.5) or from SciPy's SuperLU, behind one small interface."""

import os
from importlib import import_module
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.model.arrays import Index, Matrix, Sparse
from sfsgl_cli.runtime.errors import InputError


class Backend(Protocol):
    """Made from a matrix's pattern; then factors any values on that pattern."""

    name: str
    bytes_an_entry: int
    """Peak memory for each entry of the triangular factor, our own copy of it included."""
    order: Index

    def factor(self, matrix: Sparse) -> None: ...

    def solve(self, right: Matrix) -> Matrix: ...

    def lower(self) -> Sparse:
        """`L` with `L L' = G[order][:, order]`."""


class NotPositiveDefinite(ArithmeticError):
    pass


def analyse(matrix: Sparse, dissect: bool = False) -> Backend:
    """`dissect` asks for nested dissection, which takes longer to find and gives a smaller factor."""
    module = _cholmod()
    return SuperLU(matrix) if module is None else Cholmod(module, matrix, dissect)


def backend_name() -> str:
    return SuperLU.name if _cholmod() is None else Cholmod.name


def _cholmod() -> Any:
    """CHOLMOD where it is installed, unless `SFSGL_BACKEND` says otherwise."""
    wanted = os.environ.get("SFSGL_BACKEND", "").lower() or "auto"
    if wanted not in ("auto", Cholmod.name, SuperLU.name):
        raise InputError(f"SFSGL_BACKEND={wanted} is not one of auto, cholmod and scipy.")
    try:
        return None if wanted == SuperLU.name else import_module("sksparse.cholmod")
    except ImportError as error:
        if wanted == Cholmod.name:
            raise InputError(f"SFSGL_BACKEND=cholmod needs the extra 'cholmod' ({error}).") from None
        return None


class Cholmod:
    name = "cholmod"
    bytes_an_entry = 24

    def __init__(self, module: Any, matrix: Sparse, dissect: bool) -> None:
        self._module = module
        self._is_new = hasattr(module, "CholeskyFactor")
        try:
            self._factor = self._analyse(matrix, "metis" if dissect else "default")
        except module.CholmodNotInstalledError:
            self._factor = self._analyse(matrix, "default")
        self.order = np.array(self._factor.get_perm() if self._is_new else self._factor.P(), dtype=np.int64)

    def _analyse(self, matrix: Sparse, ordering: str) -> Any:
        if self._is_new:
            return self._module.CholeskyFactor(self._wide(matrix), lower=True, order=ordering)
        return self._module.analyze(self._wide(matrix), ordering_method=ordering, use_long=True)

    def _wide(self, matrix: Sparse) -> Sparse:
        """With 64-bit indices, since a factor can pass 2**31 entries."""
        wide = (sp.csc_array if self._is_new else sp.csc_matrix)(matrix)
        wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
        return wide

    def factor(self, matrix: Sparse) -> None:
        try:
            (self._factor.factorize if self._is_new else self._factor.cholesky_inplace)(self._wide(matrix))
        except self._module.CholmodNotPositiveDefiniteError:
            raise NotPositiveDefinite from None
        except self._module.CholmodOutOfMemoryError:
            raise MemoryError from None

    def solve(self, right: Matrix) -> Matrix:
        return (self._factor.solve if self._is_new else self._factor.solve_A)(np.asfortranarray(right))

    def lower(self) -> Sparse:
        return self._factor.get_factor(kind="LL", lower=True) if self._is_new else self._factor.L()


class SuperLU:
    name = "scipy"
    bytes_an_entry = 48

    def __init__(self, matrix: Sparse) -> None:
        from scipy.sparse.linalg import spilu

        # SciPy has no call for the ordering alone; an incomplete factor that drops everything comes close.
        pattern = sp.csc_matrix((np.ones(matrix.nnz), matrix.indices, matrix.indptr))
        pattern.setdiag(4.0 * np.diff(matrix.indptr))
        rough = spilu(pattern, drop_tol=1.0, fill_factor=1, permc_spec="MMD_AT_PLUS_A", **self._symmetric())
        self.order = np.argsort(rough.perm_c)

    @staticmethod
    def _symmetric() -> dict[str, Any]:
        return {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True, "Equil": False}}

    def factor(self, matrix: Sparse) -> None:
        from scipy.sparse.linalg import splu

        try:
            self._factor = splu(matrix[self.order][:, self.order].tocsc(), permc_spec="NATURAL", **self._symmetric())
        except RuntimeError as error:
            raise (NotPositiveDefinite if "singular" in str(error) else MemoryError) from None
        unmoved = np.arange(len(self.order))
        if not (np.array_equal(self._factor.perm_r, unmoved) and np.array_equal(self._factor.perm_c, unmoved)):
            raise NotPositiveDefinite

    def solve(self, right: Matrix) -> Matrix:
        solution = np.empty(right.shape)
        solution[self.order] = self._factor.solve(right[self.order])
        return solution

    def lower(self) -> Sparse:
        lower = self._factor.L
        scale = np.repeat(np.sqrt(self._factor.U.diagonal()), np.diff(lower.indptr))
        return sp.csc_matrix((lower.data * scale, lower.indices, lower.indptr), shape=lower.shape)
