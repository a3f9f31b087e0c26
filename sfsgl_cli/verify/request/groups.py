"""Which loads a group holds: by glob, by pattern, by region or by tile."""

import fnmatch
import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.model.arrays import Index, Matrix, Sparse, pair_keys
from sfsgl_cli.model.blocks import captures
from sfsgl_cli.model.constraints import Group
from sfsgl_cli.model.grid import Design
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.places import load_centres, tile_of
from sfsgl_cli.runtime.errors import InputError, counted, excerpt, some
from sfsgl_cli.runtime.findings import report


class _Matcher:
    """Matches globs against many names at once. `ending` is a regular expression for what may follow a glob."""

    def __init__(self, names: Names, ending: str) -> None:
        self._lines, self._ending = "\n" + names.text.tobytes().decode(errors="replace"), ending
        self._starts, self._is_blank = np.cumsum([0, *(len(name) + 1 for name in names)]), names.is_blank

    def matches(self, glob: str) -> Index:
        """Brackets are tried as they stand first, since bus names have them; then as Verilog escapes them."""
        escaped = glob.translate({ord("["): r"\[[]", ord("]"): r"\]"})
        for pattern in dict.fromkeys([glob.replace("[", "[[]"), escaped, glob]):
            body = fnmatch.translate(pattern).replace("(?s:", "(?:", 1)[:-2].replace("[^", "[^\\n")
            hits = re.finditer(f"\\n{body}{self._ending}(?=\\n)", self._lines, re.IGNORECASE)
            found = np.searchsorted(self._starts, [hit.start() for hit in hits])
            if len(found := found[~self._is_blank[found]]):
                return found
        return np.zeros(0, np.int64)


class GroupSelector:
    """Finds the members of groups, matching names once for all nets."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.matched: set[Group] = set()
        self._by_name: dict[Group, tuple[Index, list[str]]] = {}
        self._centres: tuple[Sparse, Matrix] | None = None

    @cached_property
    def _names(self) -> "_Matcher":
        return _Matcher(self.design.loads.names, r"(?:@layer\d+)?")

    @cached_property
    def _instances(self) -> "_Matcher":
        return _Matcher(self.design.loads.instances, r"(?:[/.].*)?")

    @cached_property
    def _frame(self) -> Matrix:
        """Tiles divide the die, or else the box around all the loads."""
        if self.design.thermal and (die := self.design.thermal.die):
            box = die.outline
            return np.array([[box.left, box.bottom], [box.left + box.width, box.bottom + box.height]])
        terminals = np.unique(self.design.loads.spread.indices)
        return load_centres(self.design, sp.identity(len(self.design.names), format="csc")[:, terminals])

    def split(self, group: Group, loads: Index, reach: Sparse) -> Iterator[tuple[str, Index]]:
        """The name and the members (positions in `loads`) of each group that `group` makes in one net.

        `reach` is the design's names by its loads, without the ends that are in other nets.
        """
        if group not in self._by_name:
            self._by_name[group] = self._labels_by_name(group)
        labels, captured = self._by_name[group]
        labels, (across, up) = labels[loads], group.tiles or (1, 1)
        tiles = self._tiles(group, loads, reach)
        inside = np.flatnonzero((labels >= 0) & (tiles >= 0))
        keys = pair_keys(labels[inside], tiles[inside], across * up)
        order = np.argsort(keys, kind="stable")
        distinct, starts = np.unique(keys[order], return_index=True)
        for key, members in zip(distinct.tolist(), np.split(inside[order], starts[1:])):
            self.matched.add(group)
            label, tile = divmod(key, across * up)
            parts = group.name, captured[label], group.tiles and f"tile_{tile % across}_{tile // across}"
            unnamed = ",".join(group.loads + group.instances) or "region " + ",".join(
                f"{v:g}" for v in group.region or ()
            )
            yield ":".join(str(part) for part in parts if part) or unnamed, members

    def _tiles(self, group: Group, loads: Index, reach: Sparse) -> Index:
        """Each load's tile; -1 if it is outside the group's region, or the group goes by place and it has none."""
        if not group.region and not group.tiles:
            return np.zeros(len(loads), np.int64)
        if self._centres is None or self._centres[0] is not reach:
            self._centres = reach, load_centres(self.design, reach[:, loads])
            if 0 < (unplaced := int(np.isnan(self._centres[1][:, 0]).sum())) < len(loads):
                message = f"no region or tile holds the {counted(unplaced, 'load')} with no coordinates."
                report("no-coordinates", group.where, message)
        centres, (across, up) = self._centres[1], group.tiles or (1, 1)
        tiles = tile_of(centres, across, up, self._frame)
        if group.region:
            tiles[~np.all((centres >= group.region[:2]) & (centres <= group.region[2:]), axis=1)] = -1
        return tiles

    def _labels_by_name(self, group: Group) -> tuple[Index, list[str]]:
        labels, captured = self._captures(group)
        for globs, find in ((group.loads, self._named), (group.instances, self._instances.matches)):
            if not globs:
                continue
            hits = {glob: find(glob) for glob in globs}
            unused = [glob for glob, found in hits.items() if not len(found)]
            if 0 < len(unused) < len(hits):
                raise InputError(f"{group.where}: no load matches {some(unused)}. {self._examples()}")
            labels = np.where(np.isin(np.arange(len(labels)), np.concatenate([*hits.values()])), labels, -1)
        return labels, captured

    def _captures(self, group: Group) -> tuple[Index, list[str]]:
        """In the instances' paths, if the group selects by those or no load's name fits."""
        loads = self.design.loads
        if not group.each:
            return np.zeros(len(loads), np.int64), [""]
        try:
            if not group.instances and ((by_name := captures(loads.names, group.each))[1] or loads.pins is None):
                return by_name
            labels, captured = captures(loads.instances, group.each)
        except InputError as error:
            raise InputError(f"{group.where}: {error}") from None
        return np.where(loads.instances.is_blank, -1, labels), captured

    def _named(self, glob: str) -> Index:
        """A glob that fits no load's name is tried on the instances."""
        found = self._names.matches(glob)
        return found if len(found) or self.design.loads.pins is None else self._instances.matches(glob)

    def _examples(self) -> str:
        loads = self.design.loads
        names, instances = (
            ", ".join(map(excerpt, own.take(~own.is_blank).tolist(slice(3)))) for own in (loads.names, loads.instances)
        )
        return f"The grid's loads have names like {names}" + (
            f", and instances like {instances}." if instances else "."
        )

    def why_empty(self, group: Group) -> str:
        subject = f"group '{excerpt(group.name)}' matches no load" if group.name else "this group matches no load"
        if not np.any(self._by_name[group][0] >= 0) or not (group.region or group.tiles):
            if group.instances and self.design.loads.pins is None:
                return f"{subject}: the deck names no instances, as in '* Sink for cpu/_440_/VDD'. Select by 'loads'."
            selectors = [*group.loads, *group.instances, *filter(None, [group.each])]
            return f"{subject}: no name fits {some(selectors)}. {self._examples()}"
        if np.isnan(self._frame).all():
            return (
                f"{subject}: regions and tiles need places, and the node names carry no coordinates, or none in a "
                "layout that can be told for sure. Give the layout with --coordinates."
            )
        box = ", ".join(f"{v:g}" for v in (*np.nanmin(self._frame, axis=0), *np.nanmax(self._frame, axis=0)))
        return f"{subject}: the loads lie in [{box}]."
