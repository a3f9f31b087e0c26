"""Coordinates and layers, read from node names."""

from dataclasses import dataclass

import numpy as np

from sfsgl_cli.model.arrays import Bytes, Index, Matrix, Sparse, Vector, sum_by
from sfsgl_cli.model.grid import Design
from sfsgl_cli.model.names import Names, intern
from sfsgl_cli.runtime.compiled import kernel

UNDERSCORE, DOT, MINUS, ZERO, NINE = b"_.-09"


@dataclass(frozen=True, eq=False)
class Places:
    """For each name, `x`, `y` (NaN when unknown) and an index into `layers` (-1 when unknown)."""

    x: Vector
    y: Vector
    layer: Index
    layers: list[str]

    def layer_names(self, chosen: Index | slice) -> list[str]:
        return np.array([*self.layers, ""], dtype=object)[self.layer[chosen]].tolist()


def places_of(design: Design, chosen: Index | None = None) -> Places:
    """Names end in `<layer>_<x>_<y>`, or in `_<x>_<y>_<layer number>`. A floorplan's cells are at their centres."""
    names = design.names if chosen is None else design.names.take(chosen)
    numbers, spans = _trailing_fields(np.array(names.text), names.starts)
    known = ~np.isnan(numbers[:, 0])
    labels, first = intern(names.text, spans[known, 0], spans[known, 1])
    layer = np.full(len(names), -1)
    layer[known] = labels
    layers = Names.cut(names.text, spans[known, 0][first], spans[known, 1][first]).tolist()
    x, y = numbers.T
    die = design.thermal.die if design.thermal else None
    if die:
        (width, height), top = die.cell_size, die.outline.bottom + die.outline.height
        x, y = die.outline.left + (y + 0.5) * width, top - (x + 0.5) * height
    return Places(x, y, layer, layers)


def load_centres(design: Design, spread: Sparse) -> Matrix:
    """The centre of each column of `spread` (names by loads), or NaN. A name with no place takes an alias's."""
    entries, count = spread.tocoo(), spread.shape[1]
    places = places_of(design, entries.row)
    points = np.column_stack([places.x, places.y])
    if np.isnan(points).any():
        every = places_of(design)
        known = np.flatnonzero(~np.isnan(every.x) & (design.node >= 0))
        of_node = np.full((design.size + 1, 2), np.nan)
        of_node[design.node[known]] = np.column_stack([every.x, every.y])[known]
        points = np.where(np.isnan(points), of_node[design.node[entries.row]], points)
    weight = np.where(np.isnan(points[:, 0]), 0, np.abs(entries.data))
    sums = np.column_stack([sum_by(entries.col, weight * np.nan_to_num(axis), count) for axis in points.T])
    total = sum_by(entries.col, weight, count)
    return sums / np.where(total > 0, total, np.nan)[:, None]


def tile_of(points: Matrix, across: int, up: int, frame: Matrix | None = None) -> Index:
    """Each point's tile (`row * across + column`, from the bottom left) of the box around `frame`, or -1."""
    known = ~np.isnan(points[:, 0])
    tiles = np.full(len(points), -1)
    if known.any():
        frame = points if frame is None else frame
        low, high, counts = np.nanmin(frame, axis=0), np.nanmax(frame, axis=0), np.array([across, up])
        cell = np.floor((points[known] - low) * counts / np.where(high > low, high - low, 1))
        tiles[known] = np.clip(cell, 0, counts - 1).astype(np.int64) @ np.array([1, across])
    return tiles


@kernel
def _number(text: Bytes, start: int, stop: int) -> float:
    """The decimal number in `text[start:stop]`, or NaN."""
    negative = start < stop and text[start] == MINUS
    value, scale, digits, past_point = 0.0, 1.0, 0, False
    for at in range(start + negative, stop):
        if ZERO <= text[at] <= NINE:
            value, digits = value * 10 + (text[at] - ZERO), digits + 1
            scale *= 10 if past_point else 1
        elif text[at] == DOT and not past_point:
            past_point = True
        else:
            return np.nan
    if digits == 0 or digits > 18:
        return np.nan
    return -value / scale if negative else value / scale


@kernel
def _trailing_fields(text: Bytes, starts: Index) -> tuple[Matrix, Index]:
    """For each name its two coordinates, and the start and length of its layer."""
    count = len(starts) - 1
    numbers, spans = np.full((count, 2), np.nan), np.zeros((count, 2), np.int64)
    cuts = np.zeros(4, np.int64)
    for name in range(count):
        begin, found = starts[name], 0
        cuts[0] = starts[name + 1] - 1
        cuts[3] = begin - 1
        for at in range(cuts[0] - 1, begin - 1, -1):
            if text[at] == UNDERSCORE and found < 3:
                found += 1
                cuts[found] = at
        if found < 2:
            continue
        last, second = _number(text, cuts[1] + 1, cuts[0]), _number(text, cuts[2] + 1, cuts[1])
        third = _number(text, cuts[3] + 1, cuts[2]) if found == 3 else np.nan
        if np.isnan(last) or np.isnan(second):
            continue
        if np.isnan(third):
            layer = cuts[3] + 1
            for at in range(layer, cuts[2]):
                if text[at] == DOT:  # the end of an instance path
                    layer = at + 1
            numbers[name, 0], numbers[name, 1], spans[name, 0], spans[name, 1] = second, last, layer, cuts[2] - layer
        else:
            numbers[name, 0], numbers[name, 1] = third, second
            spans[name, 0], spans[name, 1] = cuts[1] + 1, cuts[0] - cuts[1] - 1
    return numbers, spans
