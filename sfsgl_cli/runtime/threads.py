"""Threads for kernels that release the GIL. Results never depend on how many there are."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_cap: int | None = None


def set_threads(count: int | None) -> None:
    """Use at most `count` threads; None means every core that the process may run on."""
    global _cap
    _cap = count


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _cap or cores)


def parallel_stream(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`work` on each item, in order. After an error or Ctrl-C the items not yet started are dropped."""
    todo = list(items)
    if len(todo) <= 1 or thread_count() == 1:
        yield from map(work, todo)
        return
    pool = ThreadPoolExecutor(thread_count())
    try:
        yield from pool.map(work, todo)
    finally:
        pool.shutdown(cancel_futures=True)


def parallel_map(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    return list(parallel_stream(work, items))


def slices(count: int, size: int) -> list[slice]:
    """Cut `range(count)` into runs of `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
