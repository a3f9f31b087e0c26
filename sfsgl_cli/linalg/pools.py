"""Keep the thread pools of native libraries from fighting over the cores."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


def blas_threads(count: int) -> Any:
    """A context in which the BLAS libraries use `count` threads."""
    return _controller().limit(limits=count, user_api="blas")


@contextmanager
def without_openmp() -> Iterator[None]:
    """CHOLMOD asks OpenMP for four threads whatever the machine has, which triples its time on two cores.

    That request overrides a thread count, so parallel regions are switched off instead.
    """
    libraries = [found.dynlib for found in _controller().select(user_api="openmp").lib_controllers]
    libraries = [library for library in libraries if hasattr(library, "omp_set_max_active_levels")]
    levels = [library.omp_get_max_active_levels() for library in libraries]
    for library in libraries:
        library.omp_set_max_active_levels(0)
    try:
        yield
    finally:
        for library, level in zip(libraries, levels):
            library.omp_set_max_active_levels(level)


def _controller() -> Any:
    return _libraries_loaded_with(tuple(name in sys.modules for name in ("sksparse.cholmod", "scipy.linalg", "faiss")))


@cache
def _libraries_loaded_with(modules: tuple[bool, ...]) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
