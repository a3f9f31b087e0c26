"""Threads for kernels that release the GIL. Results never depend on how many there are."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from sfsgl_cli.runtime.cgroups import allowed_cores
from sfsgl_cli.runtime.limits import limit, require_memory

Item = TypeVar("Item")
Result = TypeVar("Result")

_cap: int | None = None


def set_threads(count: int | None) -> None:
    """Use at most `count` threads; None means every core that the process may run on."""
    global _cap
    _cap = count


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _cap or cores, allowed_cores() or cores)


def affordable_threads(shared_bytes: float, bytes_a_thread: float, what: str) -> int:
    """As many threads as have room for their work space beside what they share. It is refused if not even one has."""
    require_memory(shared_bytes + bytes_a_thread, f"{what}, with one thread's work space,")
    return int(min(thread_count(), (limit("MEMORY_BYTES") - shared_bytes) // max(bytes_a_thread, 1)))


def parallel_stream(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> Iterator[Result]:
    """`work` on each item, in order. After an error or Ctrl-C the items not yet started are dropped."""
    todo, threads = list(items), threads or thread_count()
    if len(todo) <= 1 or threads == 1:
        yield from map(work, todo)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, todo)
    finally:
        pool.shutdown(cancel_futures=True)


def parallel_map(work: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None) -> list[Result]:
    return list(parallel_stream(work, items, threads))


def parallel_batches(work: Callable[[Item], Result], items: list[Item], threads: int | None = None) -> Iterator[Result]:
    """`work` on each item, in order, with only a few results in memory at a time."""
    for batch in slices(len(items), 16):
        yield from parallel_map(work, items[batch], threads)


def slices(count: int, size: int) -> list[slice]:
    """Cut `range(count)` into runs of `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def small_slices(count: int) -> list[slice]:
    """For items of some microseconds each: a few hundred are still shared out, and many go in long runs."""
    return slices(count, min(1024, max(64, count // 4 + 1)))
