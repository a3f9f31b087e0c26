"""Loads over time as CSV: `time`, then a column for each load or node. Straight lines join the rows."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.formats.csv_reader import Heading, Sheet, read_sheet
from sfsgl_cli.model.arrays import Index, Vector, absent_or_repeated
from sfsgl_cli.model.grid import Design
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.netlist import Loads
from sfsgl_cli.model.quantity import SECONDS
from sfsgl_cli.model.waveform import through
from sfsgl_cli.runtime.errors import InputError, Problems, excerpt, some, suggestion
from sfsgl_cli.runtime.findings import report

_TIME = re.compile(r"(?:time|t)(?:\s*[(\[]\s*(\w+)\s*[)\]]|(?:\s+in\s+|[\s_/]+)(\w+))?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class LoadLog:
    loads: Loads
    times: Vector
    """Counted from the first row, as the loads' waveforms are."""
    began: float
    """The first row's own time."""


def _is_header(headings: list[Heading]) -> bool:
    return any(_TIME.fullmatch(heading.label) for heading in headings)


def read_load_log(path: Path, design: Design) -> LoadLog:
    """A column that names a load drives it. One that names a node is a new load there, in place of any others."""
    sheet = read_sheet(path, _is_header, "It needs a column 'time', and one for each load, as in 'time (ns),I1 (mA)'.")
    clock = next(k for k, heading in enumerate(sheet.headings) if _TIME.fullmatch(heading.label))
    columns = [k for k, heading in enumerate(sheet.headings) if k != clock and heading.label and not sheet.is_remark(k)]
    times = _times(sheet, clock)
    labels = Names.of(sheet.headings[k].label for k in columns)
    load, node = design.loads.names.find(labels), design.names.find(labels)
    _check_columns(sheet, labels, load, node, design)
    loads, driven = _with_new_loads(design, labels, load, node)
    if bare := [sheet.headings[k].label for k in columns if sheet.headings[k].unit is None]:
        unit = "W" if design.thermal else "A"
        report("no-unit", sheet.where, f"{some(bare, 3)}: with no unit, the values are taken to be in {unit}.")
    if len(driven) < len(loads):
        others = some(loads.names.take(~np.isin(np.arange(len(loads)), driven)).tolist(), 3)
        report("loads-unlisted", sheet.where, f"the loads that have no column do as the grid has them: {others}.")
    waves = {at: through(times - times[0], _values(sheet, k, design)) for at, k in zip(driven.tolist(), columns)}
    return LoadLog(replace(loads, waves=loads.waves | waves), times - times[0], float(times[0]))


def _times(sheet: Sheet, column: int) -> Vector:
    label = sheet.headings[column].label
    match = _TIME.fullmatch(label)
    assert match is not None
    unit = (match[1] or match[2] or "s").lower()
    if unit not in SECONDS:
        raise InputError(f"{sheet.where}: the unit of '{excerpt(label)}' is not one of time, such as s, ms or ns.")
    times = _filled(sheet, column) * SECONDS[unit]
    for row in np.flatnonzero(np.diff(times) < 0)[:1]:
        raise InputError(f"{sheet.path}:{sheet.lines[row + 1]}: the time goes backwards here.")
    if times[-1] == times[0]:
        raise InputError(f"{sheet.path}: a log needs rows at two times or more.")
    return times


def _filled(sheet: Sheet, column: int) -> Vector:
    values = sheet.numbers(column)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"{sheet.path}:{sheet.lines[row]}: '{excerpt(sheet.headings[column].label)}' is missing.")
    return values


def _values(sheet: Sheet, column: int, design: Design) -> Vector:
    expected, heading = "W" if design.thermal else "A", sheet.headings[column]
    unit, scale = heading.unit or (expected, 1.0)
    if unit != expected:
        raise InputError(f"{sheet.where}: '{excerpt(heading.label)}' must be in {expected} for this grid.")
    return _filled(sheet, column) * scale


def _check_columns(sheet: Sheet, labels: Names, load: Index, node: Index, design: Design) -> None:
    problems = Problems()
    if not len(labels):
        problems.add(f"{sheet.where}: there is no column of numbers besides the time.")
    for k in np.flatnonzero(
        absent_or_repeated(np.where(load >= 0, load, np.where(node >= 0, len(design.loads) + node, -1)))
    ):
        if max(load[k], node[k]) >= 0:
            problems.add(f"{sheet.where}: there are two columns for {excerpt(labels[k])}.")
        else:
            hint = suggestion(labels[k], design.loads.names.tolist(slice(1000)))
            problems.add(f"{sheet.where}: the grid has no load or node named {excerpt(labels[k])}.{hint}")
    problems.raise_if_any()


def _with_new_loads(design: Design, labels: Names, load: Index, node: Index) -> tuple[Loads, Index]:
    """The loads, and the one that each column drives."""
    old, is_new = design.loads, load < 0
    nodes, count = node[is_new], int(is_new.sum())
    is_kept = old.spread[nodes].getnnz(axis=0) == 0
    is_kept[load[~is_new]] = True
    kept, zeros = old.take(is_kept), np.zeros(count)
    spread = sp.csc_matrix((design.load_signs()[nodes], nodes, np.arange(count + 1)), shape=(len(design.names), count))
    loads = kept.followed_by(Loads(labels.take(is_new), spread, zeros, zeros + 1))
    return loads, np.where(is_new, len(kept) + np.cumsum(is_new) - 1, np.append(np.cumsum(is_kept) - 1, -1)[load])
