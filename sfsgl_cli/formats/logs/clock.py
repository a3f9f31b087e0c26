"""A log's column of times: seconds or another unit, Unix times, ISO 8601 dates, or times of day."""

import re
from datetime import datetime, timezone

import numpy as np

from sfsgl_cli.formats.csv_reader import Heading, Sheet
from sfsgl_cli.model.arrays import Vector
from sfsgl_cli.model.quantity import SECONDS
from sfsgl_cli.runtime.errors import InputError, excerpt

_CLOCK_WORDS = {"time", "timestamp", "datetime", "date", "epoch", "elapsed", "uptime", "unixtime", "seconds"}
_SHORT_WORDS = {"t", "ts"}
"""These could name a sensor or a temperature, so they count only in the first column, or with a unit of time."""
_OTHER_WORDS = {"in", "stamp", "unix", "utc", "local", "iso", "wall", "sample", "rel", "relative", "since", "start"}
_OTHER_WORDS |= {"hh", "mm", "ss", "yyyy", "dd"}
_UNITS = {word for word in SECONDS if len(word) > 1} | {"s", "h"}
_UNIX_SECONDS = 6e8, 4e9
"""From 1989 to 2096. A bare number that is 1,000 times as large is a Unix time in milliseconds, and so on."""
_DAY = 86400.0
_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)")
_MOMENT = re.compile(
    r"\s*(?:(?P<date>[-/\d]{8,10})[T _]+)?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)\s*(?:Z|UTC|([+-]\d\d):?(\d\d)?)?\s*"
)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).lower())


def _names_a_clock(heading: Heading, is_first: bool) -> bool:
    words = set(_words(re.sub(r"[(\[].*", "", heading.label)))
    if heading.unit or not words <= _CLOCK_WORDS | _SHORT_WORDS | _OTHER_WORDS | _UNITS:
        return False
    may_be_short = is_first or bool(set(_words(heading.label)) & _UNITS)
    return bool(words & _CLOCK_WORDS or (words & _SHORT_WORDS and may_be_short))


def clock_columns(headings: list[Heading]) -> list[int]:
    return [k for k, heading in enumerate(headings) if _names_a_clock(heading, k == 0)]


def has_clock(headings: list[Heading]) -> bool:
    return bool(clock_columns(headings))


def times_of(sheet: Sheet) -> Vector:
    """Seconds; since 1970 where there are dates. A time with no zone counts as UTC. The first such column is read."""
    first, *others = clock_columns(sheet.headings)
    cells = sheet.columns[first]
    if others and _DATE.fullmatch(cells[0].strip()):
        cells = tuple(f"{date.strip()} {time.strip()}" for date, time in zip(cells, sheet.columns[others[0]]))
    is_written_out = ":" in cells[0] or _DATE.match(cells[0].strip())
    return _moments(sheet, cells) if is_written_out else _counted(sheet, first)


def refuse_backwards(sheet: Sheet, times: Vector) -> None:
    for row in np.flatnonzero(np.diff(times) < 0)[:1]:
        raise InputError(f"{sheet.path}:{sheet.lines[row + 1]}: the time goes backwards here.")
    if times[-1] == times[0]:
        raise InputError(f"{sheet.path}: a log needs rows at two times or more.")


def _counted(sheet: Sheet, column: int) -> Vector:
    heading, values = sheet.headings[column], sheet.filled(column)
    named = [
        w
        for w in _words(f"{heading.label} {heading.remark}")
        if w not in (_CLOCK_WORDS - _UNITS) | _SHORT_WORDS | _OTHER_WORDS
    ]
    if len(named) > 1 or (named and named[0] not in SECONDS):
        raise InputError(
            f"{sheet.where}: the unit of '{excerpt(heading.label)}' is not one of time, such as s, ms or ns."
        )
    if named:
        return values * SECONDS[named[0]]
    return values / next((per for per in (1e3, 1e6, 1e9) if _UNIX_SECONDS[0] < values[0] / per < _UNIX_SECONDS[1]), 1.0)


def _moments(sheet: Sheet, cells: tuple[str, ...]) -> Vector:
    times, midnights = np.empty(len(cells)), {"": 0.0}
    for row, cell in enumerate(cells):
        try:
            if (match := _MOMENT.fullmatch(cell)) is None:
                raise ValueError
            date, hour, minute, second, zone, zone_minutes = match.groups("")
            if date not in midnights:
                midnights[date] = _midnight(date)
        except ValueError:
            raise InputError(
                f"{sheet.path}:{sheet.lines[row]}: '{excerpt(cell.strip())}' is not a number, or a time like "
                "2024-05-31T14:02:07.25 or 14:02:07.25."
            ) from None
        ahead = 3600 * int(zone) + 60 * int(zone[0] + (zone_minutes or "0")) if zone else 0
        times[row] = midnights[date] + 3600 * int(hour) + 60 * int(minute) - ahead + float(second.replace(",", "."))
    if len(midnights) == 1:  # times of day begin again at midnight
        times[1:] += _DAY * np.cumsum(np.diff(times) < -_DAY / 2)
    return times


def _midnight(date: str) -> float:
    if (match := _DATE.fullmatch(date)) is None:
        raise ValueError
    year, month, day = map(int, match.groups())
    return datetime(year, month, day, tzinfo=timezone.utc).timestamp()
