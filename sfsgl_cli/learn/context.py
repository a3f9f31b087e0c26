"""What every stage of one run of the learner shares."""

from dataclasses import dataclass

from numpy.random import Generator

from sfsgl_cli.runtime.progress import Progress


@dataclass(frozen=True)
class Context:
    origin: str
    """Where the measurements came from, for messages."""
    rng: Generator
    """The one source of random choices, so that a seed fixes the whole run."""
    progress: Progress
