"""For a run that is refused before it starts: take the last verdict in its folder out of view."""

from contextlib import suppress
from pathlib import Path

from sfsgl_cli.formats.results.folder import locked, withdraw_job, withdraw_verification
from sfsgl_cli.formats.yaml.job import named_output
from sfsgl_cli.runtime.errors import InputError


def withdraw_verdicts(folder: Path | None, job: Path | None = None) -> None:
    """The refusal is what the user must hear of, so nothing here raises another."""
    with suppress(InputError, OSError):
        folder = folder or (named_output(job) if job else None)
        if folder and folder.is_dir():
            with locked(folder):
                (withdraw_job if job else withdraw_verification)(folder)
