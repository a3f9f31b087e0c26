"""A solution as lines of text."""

import numpy as np

from sfsgl_cli.model.quantity import seconds
from sfsgl_cli.model.results import Solution
from sfsgl_cli.model.verdict import INCONCLUSIVE, Verdict
from sfsgl_cli.report.units import Units
from sfsgl_cli.runtime.errors import counted


def solution_lines(solution: Solution, limits: dict[float, float]) -> list[str]:
    """For each net, the node that is farthest from its supply."""
    design, total, lines = solution.grid.design, solution.total_drop, []
    units, vouched = Units(design.thermal is not None), solution.grid.vouched
    for level in design.levels:
        names = vouched[design.name_level[vouched] == level]
        worst = names[np.argmax(total[names])]
        title, what = ("Thermal grid", "hottest") if units.thermal else (f"Net {design.net_name(level)}", "worst drop")
        line = f"{title}: {counted(len(names), 'node')}, "
        line += f"{what} {units.level(total[worst], level)} at {design.names[worst]}"
        if solution.when is not None:
            line += f", at time {seconds(solution.when[worst])}"
        lines.append(line + (f", limit {units.level(limits[level], level)}" if limits else ""))
    return lines


def solution_verdict_line(verdict: Verdict, over_time: bool = False) -> str:
    workload = (
        "under these waveforms alone" if over_time else "with every load at its netlist value, in a static analysis"
    )
    line = f"{verdict.name.upper()}: {workload}"
    return f"{line}; in doubt: {', '.join(verdict.open_codes)}" if verdict.name == INCONCLUSIVE else line
