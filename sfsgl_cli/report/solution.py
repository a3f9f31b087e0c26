"""A static solution as lines of text."""

import numpy as np

from sfsgl_cli.model.results import Solution
from sfsgl_cli.model.verdict import INCONCLUSIVE, Verdict
from sfsgl_cli.report.units import Units


def solution_lines(solution: Solution, limits: dict[float, float]) -> list[str]:
    """For each net, the node that is farthest from its supply."""
    design, total, lines = solution.grid.design, solution.total_drop, []
    units = Units(design.thermal is not None)
    for level in design.levels:
        names = np.flatnonzero(design.name_level == level)
        worst = names[np.argmax(total[names])]
        title, what = ("Thermal grid", "hottest") if units.thermal else (f"Net {design.net_name(level)}", "worst drop")
        line = f"{title}: {len(names):,} nodes, {what} {units.level(total[worst], level)} at {design.names[worst]}"
        lines.append(line + (f", limit {units.level(limits[level], level)}" if limits else ""))
    return lines


def solution_verdict_line(verdict: Verdict) -> str:
    line = f"{verdict.name.upper()}: with every load at its netlist value, in a static analysis"
    return f"{line}; in doubt: {', '.join(verdict.open_codes)}" if verdict.name == INCONCLUSIVE else line
