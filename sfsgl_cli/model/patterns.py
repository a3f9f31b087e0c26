"""Users' regular expressions, run over many names with a limit on the time that they may take."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

from sfsgl_cli.runtime.errors import InputError, excerpt

_SECONDS, _SECONDS_A_NAME = 3.0, 2e-4
"""A sound pattern takes a few microseconds a name. One that nests repetitions can take years on a single name."""


def compiled(pattern: str) -> Any:
    """Letter case is ignored."""
    import regex

    try:
        return regex.compile(pattern, regex.IGNORECASE)
    except (regex.error, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"'{excerpt(pattern)}' is not a regular expression: {error}") from None


def matches(pattern: str, names: Iterable[str]) -> Iterator[Any]:
    """For each name, the first match in it, or None."""
    search, deadline = compiled(pattern).search, time.process_time() + _SECONDS
    for name in names:
        deadline += _SECONDS_A_NAME
        try:
            yield search(name, timeout=max(deadline - time.process_time(), _SECONDS_A_NAME))
        except TimeoutError:
            raise InputError(
                f"the pattern '{excerpt(pattern)}' takes too long on the name {excerpt(name)}. Take out any repetition "
                "inside another, as in (a+)+."
            ) from None
