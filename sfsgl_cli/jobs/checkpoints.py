"""Keep the answers of a long verification on disk, so that a second start goes on from where the first stopped."""

import os
import shutil
import time
from pathlib import Path

import numpy as np

from sfsgl_cli.formats.output import whole_file
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.progress import Progress
from sfsgl_cli.verify.batches import Record


class Checkpoints:
    """A record's key is a hash of the grid, the budgets and the probes, so one from other inputs is never found."""

    def __init__(self, folder: Path, progress: Progress) -> None:
        self._folder, self._progress, self._began = folder / ".checkpoint", progress, time.monotonic()
        try:
            self.interval = float(os.environ.get("SFSGL_CHECKPOINT_SECONDS", 2))
        except ValueError:
            raise InputError("SFSGL_CHECKPOINT_SECONDS must be a number of seconds.") from None

    def load(self, key: str) -> Record | None:
        try:
            with open(self._folder / f"{key}.npz", "rb") as stream, np.load(stream, allow_pickle=False) as stored:
                record = {name: stored[name] for name in ("values", "floor")} if stored["key"] == key else None
        except Exception:  # absent, or damaged in one of many ways: the work is simply done again
            return None
        if record:
            self._progress(
                "Resuming from a checkpoint", int(np.sum(~np.isnan(record["values"]))), len(record["values"])
            )
        return record

    def save(self, key: str, record: Record) -> None:
        if time.monotonic() - self._began >= self.interval:
            with whole_file(self._folder / f"{key}.npz") as stream:
                np.savez(stream, key=key, values=record["values"], floor=record["floor"])

    def discard(self) -> None:
        """Also removes the drafts that a killed run left."""
        shutil.rmtree(self._folder, ignore_errors=True)
        for draft in self._folder.parent.glob(".*.[0-9]*.part"):
            draft.unlink(missing_ok=True)
