"""Apply constraints to a design: for each net, its loads, their peaks, its groups and its limit."""

import fnmatch
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.model.arrays import Index, Mask, Matrix, Sparse, Vector, pair_keys
from sfsgl_cli.model.blocks import captures
from sfsgl_cli.model.constraints import Constraints, Group
from sfsgl_cli.model.grid import Design
from sfsgl_cli.model.places import load_centres, tile_of
from sfsgl_cli.model.quantity import Quantity, kelvin
from sfsgl_cli.runtime.errors import InputError, Problems, excerpt, log, some

TOTAL = "total"


@dataclass(frozen=True, eq=False)
class Budgets:
    """The feasible set: `0 <= x <= peak` and `members @ x <= caps`."""

    peak: Vector
    members: Sparse
    caps: Vector
    names: list[str]

    @cached_property
    def can_bind(self) -> Mask:
        return self.caps < self.members @ self.peak


@dataclass(frozen=True, eq=False)
class Net:
    name: str
    supply: float
    nodes: Mask
    """Its rows of `G`."""
    loads: Index
    injection: Sparse
    """`B` on these nodes and loads."""
    budgets: Budgets
    limit: float | None


def resolve(design: Design, constraints: Constraints, origin: str) -> list[Net]:
    if len(design.loads) == 0:
        raise InputError(f"{origin}: the grid has no loads, so there is nothing to verify. Is the file complete?")
    peak = design.loads.peak * constraints.peak_scale
    if not np.any(abs(design.injection) @ peak):
        raise InputError(f"{origin}: no load draws anything from the grid: each is zero or sits on a supply.")
    selector = _Selector(design)
    nets = [_net(design, constraints, level, peak, selector) for level in design.levels]
    problems = Problems()
    for group in constraints.groups:
        if group not in selector.matched:
            problems.add(f"{group.where}: {selector.why_empty(group)}")
    problems.raise_if_any()
    for net in nets:
        if not np.any(abs(net.injection) @ net.budgets.peak):
            log.warning(f"{origin}: net {net.name} has no load, so its drop is zero and says nothing of its wires.")
    return nets


def _net(design: Design, constraints: Constraints, level: float, peak: Vector, selector: "_Selector") -> Net:
    reach = sp.csc_matrix(sp.diags((design.supply == level).astype(float)) @ design.loads.spread)
    reach.eliminate_zeros()
    loads = np.flatnonzero(np.diff(reach.indptr))
    groups = [(*part, group.budget) for group in constraints.groups for part in selector.split(group, loads, reach)]
    if constraints.total is not None and len(loads):
        groups.append((TOTAL, np.arange(len(loads)), constraints.total))
    peak = peak[loads]
    rows = [members for _, members, _ in groups]
    columns, starts = np.concatenate([np.zeros(0, np.int64), *rows]), np.cumsum([0, *map(len, rows)])
    matrix = sp.csr_matrix((np.ones(len(columns)), columns, starts), shape=(len(rows), len(loads)))
    caps = np.array([budget_of(design, budget, peak[members].sum()) for _, members, budget in groups])
    nodes = design.node_supply == level
    budgets = Budgets(peak, matrix, caps, [name for name, _, _ in groups])
    limit = None if constraints.limit is None else drop_limit(design, constraints.limit, level)
    return Net(design.net_name(level), level, nodes, loads, design.injection[:, loads][nodes].tocsc(), budgets, limit)


def budget_of(design: Design, budget: Quantity, peak: float) -> float:
    budget.require("the budget", "W" if design.thermal else "A", "%", "")
    return float(budget.value * peak if budget.unit == "%" else budget.value)


def drop_limit(design: Design, limit: Quantity, level: float) -> float:
    """The limit as a drop below the supply, or a rise above ambient."""
    if design.thermal:
        if kelvin(limit) <= level:
            raise limit.error(f"the limit {limit} is not above the ambient, {level:g}K. Give an absolute temperature.")
        return kelvin(limit) - level
    supply = abs(level) or float(np.abs(design.supply).max())
    if limit.require("the limit", "V", "%", "").unit == "%" and supply == 0:
        raise limit.error(f"the limit {limit} is a share of the supply, and every supply here is 0 V. Give it in mV.")
    if limit.unit == "" and limit.value >= supply > 0:
        raise limit.error(f"the limit {limit} has no unit and is above the supply. Write {limit}% or {limit}mV.")
    return limit.value * supply if limit.unit == "%" else limit.value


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
                    log.warning(f"{group.where}: {lost:,} loads have no coordinates, so no region or tile holds them.")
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
        labels, captured = captures(names, group.each) if group.each else (np.zeros(len(names), np.int64), [""])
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
            return f"{subject}: the node names carry no coordinates, which regions and tiles need."
        box = ", ".join(f"{v:g}" for v in (*np.nanmin(self._frame, axis=0), *np.nanmax(self._frame, axis=0)))
        return f"{subject}: the loads lie in [{box}]."
