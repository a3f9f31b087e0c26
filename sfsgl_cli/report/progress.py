"""Progress on standard error: a live bar on a terminal, and plain lines in a log."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sfsgl_cli.runtime.progress import Progress, silent

_LOG_SECONDS = 10.0


@contextmanager
def show_progress(quiet: bool) -> Iterator[Progress]:
    if quiet:
        yield silent
    elif sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        with _live() as progress:
            yield progress
    else:
        yield _Lines()


class _Lines:
    def __init__(self) -> None:
        self._began = self._printed = time.monotonic()
        self._step = ""

    def __call__(self, step: str, done: int, total: int) -> None:
        now = time.monotonic()
        if step != self._step or now - self._printed >= _LOG_SECONDS:
            count = f": {done:,} of {total:,}" if total else ""
            print(f"[{now - self._began:6.1f} s] {step}{count}", file=sys.stderr, flush=True)
            self._step, self._printed = step, now


@contextmanager
def _live() -> Iterator[Progress]:
    from rich import progress as bars
    from rich.console import Console

    name = bars.TextColumn("{task.description}", markup=False)
    columns = bars.SpinnerColumn(), name, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn()
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        current: dict[str, bars.TaskID] = {}

        def update(step: str, done: int, total: int) -> None:
            if step not in current:
                for finished in current.values():
                    display.remove_task(finished)
                current.clear()
                current[step] = display.add_task(step, total=total or None)
            display.update(current[step], completed=done)

        yield update
