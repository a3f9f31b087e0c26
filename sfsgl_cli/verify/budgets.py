"""Apply constraints to a design: for each net, its loads, their peaks, its groups and its limit."""

import fnmatch
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.model.arrays import Index, Mask, Matrix, Sparse, Vector, pair_keys
from sfsgl_cli.model.blocks import captures
from sfsgl_cli.model.constraints import Constraints, Group
from sfsgl_cli.model.grid import Design
from sfsgl_cli.model.places import load_centres, tile_of
from sfsgl_cli.model.quantity import Quantity, kelvin
from sfsgl_cli.runtime.errors import InputError, Problems, excerpt, some
from sfsgl_cli.runtime.findings import report

TOTAL = "total"


@dataclass(frozen=True, eq=False)
class Budgets:
    """The feasible set: `0 <= x <= peak` and `members @ x <= caps`."""

    peak: Vector
    members: Sparse
    caps: Vector
    names: list[str]
    totals: int = 1
    """Where there is a total, it is this many of the last groups: one for each net that is solved here."""

    @cached_property
    def can_bind(self) -> Mask:
        return self.caps < self.members @ self.peak


@dataclass(frozen=True, eq=False)
class Net:
    name: str
    supply: float
    nodes: Mask
    """Its rows of `G`, and those of any net that is wired to it."""
    loads: Index
    """The design's load behind each column. One that takes both signs has a second column, for its reverse."""
    injection: Sparse
    """`B` on these nodes and columns."""
    budgets: Budgets
    limit: float | None
    reversed_from: int | None = None
    """The first of the columns that are reverses."""

    @property
    def directions(self) -> Vector:
        """For each column: 1, or -1 for a reverse."""
        forward = len(self.loads) if self.reversed_from is None else self.reversed_from
        return np.where(np.arange(len(self.loads)) < forward, 1.0, -1.0)


class _Row(NamedTuple):
    """One budget in one net, on the design's loads."""

    name: str
    members: Index
    budget: Quantity


def resolve(
    design: Design, constraints: Constraints, origin: str, joined: dict[float, list[float]] | None = None
) -> list[Net]:
    """`joined` gives, for each level, the levels that must be solved with it."""
    if len(design.loads) == 0:
        raise InputError(f"{origin}: the grid has no loads, so there is nothing to verify. Is the file complete?")
    if not np.any(abs(design.injection) @ design.loads.peak):
        raise InputError(f"{origin}: no load draws anything from the grid: each is zero or sits on a supply.")
    selector = _Selector(design)
    parts = {level: _loads_and_groups(design, constraints, level, selector) for level in design.levels}
    problems = Problems()
    for group in constraints.groups:
        if group not in selector.matched:
            problems.add(f"{group.where}: {selector.why_empty(group)}")
    problems.raise_if_any()
    nets = []
    for level in design.levels:
        together = {other: parts[other] for other in (joined[level] if joined else [level])}
        nets.append(_net(design, constraints, level, together))
        if not np.any(abs(nets[-1].injection) @ nets[-1].budgets.peak):
            message = f"net {nets[-1].name} has no load, so its drop is zero and says nothing of its wires."
            report("net-without-load", origin, message)
    return nets


def _loads_and_groups(
    design: Design, constraints: Constraints, level: float, selector: "_Selector"
) -> tuple[Index, list[_Row]]:
    reach = sp.csc_matrix(sp.diags((design.name_level == level).astype(float)) @ design.loads.spread)
    reach.eliminate_zeros()
    loads = np.flatnonzero(np.diff(reach.indptr))
    return loads, [
        _Row(name, loads[members], group.budget)
        for group in constraints.groups
        for name, members in selector.split(group, loads, reach)
    ]


def _net(design: Design, constraints: Constraints, level: float, parts: dict[float, tuple[Index, list[_Row]]]) -> Net:
    """The net at `level`, under its own budgets and those of the other nets in `parts`."""
    groups, totals = [], []
    for other, (loads, rows) in parts.items():
        suffix = "" if other == level else f" (net {design.net_name(other)})"
        groups += [row._replace(name=row.name + suffix) for row in rows]
        if constraints.total is not None and len(loads):
            totals.append(_Row(TOTAL + suffix, loads, constraints.total))
    groups += totals
    peak, reverse = (values * constraints.peak_scale for values in (design.loads.peak, design.loads.reverse_peak))
    forward = np.unique(np.concatenate([loads for loads, _ in parts.values()]))
    backward = forward[reverse[forward] > 0]
    columns = np.append(forward, backward)

    members = np.concatenate([np.zeros(0, np.int64), *(row.members for row in groups)])
    starts = np.cumsum([0, *(len(row.members) for row in groups)])
    matrix = sp.csr_matrix((np.ones(len(members)), members, starts), shape=(len(groups), len(peak)))[:, columns]
    caps = np.array([budget_of(design, row.budget, peak[row.members].sum()) for row in groups])
    peaks, names = np.append(peak[forward], reverse[backward]), [row.name for row in groups]
    nodes = np.isin(design.node_supply, list(parts))
    injection = sp.hstack([design.injection[:, forward], -design.injection[:, backward]], format="csc")[nodes].tocsc()
    limit = None if constraints.limit is None else drop_limit(design, constraints.limit, level)
    budgets = Budgets(peaks, matrix, caps, names, len(totals))
    return Net(design.net_name(level), level, nodes, columns, injection, budgets, limit, len(forward))


def budget_of(design: Design, budget: Quantity, peak: float) -> float:
    budget.require("the budget", "W" if design.thermal else "A", "%", "")
    return float(budget.value * peak if budget.unit == "%" else budget.value)


def drop_limit(design: Design, limit: Quantity, level: float) -> float:
    """The limit as a drop below the supply, or a rise above ambient."""
    if design.thermal:
        if kelvin(limit) <= level:
            raise limit.error(f"the limit {limit} is not above the ambient, {level:g}K. Give an absolute temperature.")
        return kelvin(limit) - level
    supply = reference_supply(design, level)
    if limit.require("the limit", "V", "%", "").unit == "%" and supply == 0:
        raise limit.error(f"the limit {limit} is a share of the supply, and every supply here is 0 V. Give it in mV.")
    if limit.unit == "" and limit.value >= supply > 0:
        raise limit.error(f"the limit {limit} has no unit and is above the supply. Write {limit}% or {limit}mV.")
    return limit.value * supply if limit.unit == "%" else limit.value


def reference_supply(design: Design, level: float) -> float:
    """What a net's percentages are of: its own supply, or for a ground net the lowest supply that its loads use.

    A load whose other end is on no supply's net does not say, and counts as using the lowest in the deck.
    """
    volts = np.abs(design.supply)
    if level or not volts.any():
        return abs(level)
    entries, count = design.loads.spread.tocoo(), len(design.loads)
    on_ground = (design.supply[entries.row] == 0) & (design.node[entries.row] >= 0)
    loads = np.unique(entries.col[on_ground & (design.loads.peak[entries.col] > 0)])
    used = np.zeros(count)
    np.maximum.at(used, entries.col, volts[entries.row])
    lowest = float(volts[volts > 0].min())
    return float(np.where(used[loads] > 0, used[loads], lowest).min()) if len(loads) else lowest


class _Selector:
    """Finds the members of groups, matching names once for all nets."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.matched: set[Group] = set()
        self._by_name: dict[Group, tuple[Index, list[str]]] = {}
        self._centres: tuple[Sparse, Matrix] | None = None

    @cached_property
    def _lines(self) -> str:
        return "\n" + self.design.loads.names.text.tobytes().decode(errors="replace")

    @cached_property
    def _line_starts(self) -> Index:
        return np.cumsum([0, *(len(name) + 1 for name in self.design.loads.names)])

    @cached_property
    def _frame(self) -> Matrix:
        """Tiles divide the die, or else the box around all the loads."""
        if self.design.thermal and (die := self.design.thermal.die):
            box = die.outline
            return np.array([[box.left, box.bottom], [box.left + box.width, box.bottom + box.height]])
        terminals = np.unique(self.design.loads.spread.indices)
        return load_centres(self.design, sp.identity(len(self.design.names), format="csc")[:, terminals])

    def split(self, group: Group, loads: Index, reach: Sparse) -> Iterator[tuple[str, Index]]:
        """The name and the members (positions in `loads`) of each group that `group` makes in one net."""
        if group not in self._by_name:
            self._by_name[group] = self._labels_by_name(group)
        labels, captured = self._by_name[group]
        labels, tiles, (across, up) = labels[loads], np.zeros(len(loads), np.int64), group.tiles or (1, 1)
        if group.region or group.tiles:
            if self._centres is None or self._centres[0] is not reach:
                self._centres = reach, load_centres(self.design, reach[:, loads])
                if 0 < (lost := int(np.isnan(self._centres[1][:, 0]).sum())) < len(loads):
                    report(
                        "no-coordinates",
                        group.where,
                        f"{lost:,} loads have no coordinates, so no region or tile holds them.",
                    )
            centres = self._centres[1]
            tiles = tile_of(centres, across, up, self._frame)
            if group.region:
                tiles[~np.all((centres >= group.region[:2]) & (centres <= group.region[2:]), axis=1)] = -1
        inside = np.flatnonzero((labels >= 0) & (tiles >= 0))
        keys = pair_keys(labels[inside], tiles[inside], across * up)
        order = np.argsort(keys, kind="stable")
        distinct, starts = np.unique(keys[order], return_index=True)
        for key, members in zip(distinct.tolist(), np.split(inside[order], starts[1:])):
            self.matched.add(group)
            label, tile = divmod(key, across * up)
            parts = group.name, captured[label], group.tiles and f"tile_{tile % across}_{tile // across}"
            unnamed = ",".join(group.loads) or "region " + ",".join(f"{v:g}" for v in group.region or ())
            yield ":".join(str(part) for part in parts if part) or unnamed, members

    def _labels_by_name(self, group: Group) -> tuple[Index, list[str]]:
        names = self.design.loads.names
        try:
            labels, captured = captures(names, group.each) if group.each else (np.zeros(len(names), np.int64), [""])
        except InputError as error:
            raise InputError(f"{group.where}: {error}") from None
        if group.loads:
            hits = {glob: self._matches(glob) for glob in group.loads}
            unused = [glob for glob, found in hits.items() if not len(found)]
            if 0 < len(unused) < len(hits):
                raise InputError(f"{group.where}: no load matches {some(unused)}. {self._examples()}")
            labels = np.where(np.isin(np.arange(len(names)), np.concatenate([*hits.values()])), labels, -1)
        return labels, captured

    def _matches(self, glob: str) -> Index:
        """Brackets are tried as they stand first, since bus names have them. `BLOCK` also matches `BLOCK@layer2`."""
        found = np.zeros(0, np.int64)
        for pattern in dict.fromkeys([glob.replace("[", "[[]"), glob]):
            body = fnmatch.translate(pattern).replace("(?s:", "(?:", 1)[:-2].replace("[^", "[^\\n")
            hits = re.finditer(f"\\n{body}(?:@layer\\d+)?(?=\\n)", self._lines, re.IGNORECASE)
            if starts := [hit.start() for hit in hits]:
                return np.searchsorted(self._line_starts, starts)
        return found

    def _examples(self) -> str:
        names = self.design.loads.names
        return f"The grid's loads have names like {', '.join(map(excerpt, names.tolist(slice(3))))}."

    def why_empty(self, group: Group) -> str:
        subject = f"group '{excerpt(group.name)}' matches no load" if group.name else "this group matches no load"
        if not np.any(self._by_name[group][0] >= 0) or not (group.region or group.tiles):
            return f"{subject}: no name fits {some([*group.loads, *filter(None, [group.each])])}. {self._examples()}"
        if np.isnan(self._frame).all():
            return (
                f"{subject}: regions and tiles need places, and the node names carry no coordinates, or none in a "
                "layout that can be told for sure. Give the layout with --coordinates."
            )
        box = ", ".join(f"{v:g}" for v in (*np.nanmin(self._frame, axis=0), *np.nanmax(self._frame, axis=0)))
        return f"{subject}: the loads lie in [{box}]."
