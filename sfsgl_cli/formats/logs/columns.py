"""A log's file as named columns over time, and which of them are wanted."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache, partial
from pathlib import Path

import numpy as np

from sfsgl_cli.formats.csv_reader import Heading, Sheet, find_header, read_sheet
from sfsgl_cli.formats.logs.clock import clock_columns, has_clock, refuse_backwards, times_of
from sfsgl_cli.formats.measurements.tables import NODE_WORDS
from sfsgl_cli.formats.text import read_text
from sfsgl_cli.model.arrays import Index, Vector, absent_or_repeated
from sfsgl_cli.model.names import Names
from sfsgl_cli.runtime.errors import InputError, excerpt, some

_EXPECTED = "A log has a column 'time', and one for each sensor or load, as in 'time (s),cpu (°C)'."
_NAME_WORDS = NODE_WORDS | {"channel", "zone", "rail"}
_LEAST_ROWS_A_STAMP = 1.5
"""With more rows than this to each distinct time, the clock is coarser than the logging."""


@dataclass(frozen=True, eq=False)
class Column:
    heading: Heading
    read: Callable[[], Vector]
    """Gives a value for each time. It waits to be asked, since a column that is not wanted may hold anything."""


@dataclass(frozen=True, eq=False)
class LogTable:
    where: str
    title: str
    times: Vector
    """They rise."""
    columns: list[Column]

    def matching(self, patterns: Sequence[str], flag: str) -> list[Column]:
        """Each pattern is a name, or a glob. `RAIL=GLOB` shares one column out in proportion to others."""
        chosen: list[Column] = []
        for pattern in patterns:
            found = [column for column in self.columns if _matches(column.heading, pattern.lower())]
            if not found and "=" in pattern:
                wholes, weights = (self.matching([side.strip()], flag) for side in pattern.split("=", 1))
                found = [_share(whole, weights, k) for whole in wholes for k in range(len(weights))]
            if not found:
                raise InputError(
                    f"{self.where}: {flag} '{excerpt(pattern)}' matches no column. It has {self.listing()}."
                )
            chosen += found
        return list(dict.fromkeys(chosen))

    def listing(self) -> str:
        return some([column.heading.text or column.heading.label for column in self.columns], 30)


def _matches(heading: Heading, pattern: str) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for name in (heading.label.lower(), heading.text.lower()))


def _share(whole: Column, weights: list[Column], own: int) -> Column:
    """Where the weights are all zero, the shares are even."""

    def read() -> Vector:
        parts = np.maximum([weight.read() for weight in weights], 0)
        total = parts.sum(axis=0)
        return whole.read() * np.divide(parts[own], total, out=np.full(len(total), 1 / len(parts)), where=total != 0)

    return Column(replace(whole.heading, label=f"{whole.heading.label}.{weights[own].heading.label}"), read)


def has_time_column(path: Path) -> bool:
    return find_header(read_text(path), has_clock, spaces=True) is not None


def read_table(path: Path) -> LogTable:
    """Wide, with a column for each sensor; or long, with a column that names the sensor of each row."""
    sheet = read_sheet(path, has_clock, _EXPECTED, is_log=True)
    clocks, times = clock_columns(sheet.headings), times_of(sheet)
    others = [k for k, heading in enumerate(sheet.headings) if k not in clocks and heading.label]
    bare = [k for k in others if not sheet.headings[k].unit]
    naming = next((k for k in bare if sheet.headings[k].label.lower() in _NAME_WORDS), None)
    if naming is not None and (sheet.is_remark(naming) or len(others) == 2):
        return _long(sheet, times, naming, [k for k in others if k != naming and not sheet.is_remark(k)])
    refuse_backwards(sheet, times)
    times, rows = _distinct(times)
    columns = [
        Column(sheet.headings[k], cache(partial(_values, sheet, k, rows))) for k in others if not sheet.is_remark(k)
    ]
    return LogTable(sheet.where, sheet.title, times, columns)


def _values(sheet: Sheet, column: int, rows: Index) -> Vector:
    return sheet.numbers(column)[rows]


def _distinct(times: Vector) -> tuple[Vector, Index]:
    """Rising times, and their rows. Rows that share a coarse clock's tick are spread over it; others make a jump."""
    stamps, first, counts = np.unique(times, return_index=True, return_counts=True)
    if len(stamps) == len(times):
        return times, first
    ticks, is_coarse = np.diff(stamps), len(times) > _LEAST_ROWS_A_STAMP * len(stamps) and np.median(counts) != 2
    lengths = np.minimum(np.append(ticks, np.inf), np.median(ticks)) * (1.0 if is_coarse else 1e-3)
    spread = times + (np.arange(len(times)) - np.repeat(first, counts)) * np.repeat(lengths / counts, counts)
    rows = np.flatnonzero(np.append(np.diff(spread) > 0, True))
    return spread[rows], rows


def _long(sheet: Sheet, times: Vector, naming: int, of_values: list[int]) -> LogTable:
    names = Names.of(sheet.names(naming))
    (label, first), (distinct, row) = names.distinct(), np.unique(times, return_inverse=True)
    for k in np.flatnonzero(absent_or_repeated(label * len(distinct) + row))[:1]:
        raise InputError(f"{sheet.path}:{sheet.lines[k]}: {excerpt(names[k])} is there twice at this time.")

    def placed(values: Vector, rows: Index) -> Vector:
        column = np.full(len(distinct), np.nan)
        column[row[rows]] = values[rows]
        return column

    columns = []
    for k in of_values:
        values, heading = sheet.numbers(k), sheet.headings[k]
        remark = re.sub(r"\W+", " ", f"{heading.label} {heading.remark}")
        for own, name in enumerate(names.take(first)):
            if len(rows := np.flatnonzero((label == own) & ~np.isnan(values))):
                columns.append(Column(Heading(name, heading.unit, remark, name), partial(placed, values, rows)))
    return LogTable(sheet.where, sheet.title, distinct, columns)
