"""Compare a verification with the `nodes.csv` of an earlier one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sfsgl_cli.formats.csv_reader import read_sheet
from sfsgl_cli.formats.csv_writer import write_table
from sfsgl_cli.model.arrays import Vector
from sfsgl_cli.model.grid import Design
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.model.results import Verification
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.findings import report

_ROUNDING = 1e-9
"""Of the worst drop. It is added to the tolerance, since back ends differ in their last digits."""


@dataclass(frozen=True, eq=False)
class Regressions:
    """The nodes past the tolerance, largest change first."""

    compared: int
    names: Names
    before: Vector
    after: Vector

    def summary(self) -> dict[str, Any]:
        found = {"compared": self.compared, "changed": len(self.names), "worst_node": None, "worst_change": None}
        if len(self.names):
            return found | {"worst_node": self.names[0], "worst_change": float(self.after[0] - self.before[0])}
        return found

    def write(self, path: Path) -> None:
        write_table(
            path,
            {"node": self.names, "baseline": self.before, "worst_drop": self.after, "change": self.after - self.before},
        )


@dataclass(frozen=True, eq=False)
class Baseline:
    """For each of a design's names, its earlier worst drop and the range allowed now; NaN where it was not there."""

    path: Path
    drop: Vector
    lowest: Vector
    highest: Vector
    is_dynamic: bool = False

    def compare(self, result: Verification, either_way: bool) -> Regressions:
        before = self.drop[result.checked]
        if np.isnan(before).all():
            raise InputError(
                f"{self.path}: the baseline has none of the nodes checked, so there is nothing to compare."
            )
        if self.is_dynamic != result.is_dynamic:
            kinds = ("dynamic", "static") if self.is_dynamic else ("static", "dynamic")
            report("baseline-kind", self.path, "the baseline is of a {} check, and this one is {}.".format(*kinds))
        if new := int(np.isnan(before).sum()):
            report(
                "baseline-gaps",
                self.path,
                f"{new:,} of the nodes checked are not in the baseline, and are not compared.",
            )
        past = (result.upper > self.highest[result.checked]) | (
            either_way & (result.upper < self.lowest[result.checked])
        )
        rows = np.flatnonzero(past)
        rows = rows[np.argsort(-np.abs(result.upper - before)[rows], kind="stable")]
        return Regressions(
            len(before) - new, result.grid.design.names.take(result.checked[rows]), before[rows], result.upper[rows]
        )


def baseline_file(path: Path) -> Path:
    return path / "nodes.csv" if path.is_dir() else path


def read_baseline(path: Path, design: Design, tolerance: Quantity) -> Baseline:
    """A percentage is of each node's own earlier value."""
    tolerance.require("the tolerance", *(("K", "C") if design.thermal else ("V",)), "%", "")
    path, wanted = baseline_file(path), ["node", "worst_drop"]
    sheet = read_sheet(
        path, lambda found: set(wanted) <= {h.label.lower() for h in found}, "A baseline is a nodes.csv."
    )
    labels = [heading.label.lower() for heading in sheet.headings]
    upper = sheet.numbers(labels.index("worst_drop"))
    lower = sheet.numbers(labels.index("lower_bound")) if "lower_bound" in labels else upper
    for k in np.flatnonzero(np.isnan(upper + lower))[:1]:
        raise InputError(f"{path}:{sheet.lines[k]}: a value is missing. Is the file cut short?")
    rows = Names.of(sheet.names(labels.index("node"))).find(design.names)
    slack = (tolerance.value * upper if tolerance.unit == "%" else abs(tolerance.value)) + _ROUNDING * upper.max()
    drop, lowest, highest = (np.append(values, np.nan)[rows] for values in (upper, lower - slack, upper + slack))
    return Baseline(path, drop, lowest, highest, "static_drop" in labels)
