"""The decorators for compiled kernels: cached on disk, and free of the GIL so that threads can share the work."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


class _ForgivingCache:
    """Numba's cache of one kernel. It only saves time, so a full, unwritable or damaged one must not end the run."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._cache.load_overload(signature, context)
        except Exception:  # a damaged pickle raises almost anything
            with suppress(OSError):
                self._cache.flush()  # an empty index, so that the kernel is stored afresh
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(signature, compiled)


def _compile(function: Function, **options: Any) -> Function:
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except (RuntimeError, OSError):  # neither the package folder nor the user's cache folder can be written
        return numba.njit(nogil=True, error_model="numpy", **options)(function)
    if hasattr(compiled, "_cache"):
        compiled._cache = _ForgivingCache(compiled._cache)
    return compiled


def kernel(function: Function) -> Function:
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they run in vector registers."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def bare_kernel(function: Function) -> Function:
    """A kernel that makes no array. It runs without reference counts, whose atomic updates slow short loops."""
    return _compile(function, _nrt=False)
