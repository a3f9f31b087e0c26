"""Doubts about a model that was learned from a log, when it is asked about what the log never saw."""

import numpy as np

from sfsgl_cli.model.arrays import Vector
from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.quantity import engineering, seconds
from sfsgl_cli.model.results import Verification
from sfsgl_cli.runtime.findings import report
from sfsgl_cli.verify.results.margins import drop_unit

FAR = 2.0
"""Times what the log saw. Leakage, fans and regulators are not linear, so a fit says little of what lies beyond."""


def check_coverage(result: Verification, constraints: Constraints) -> None:
    grid = result.grid
    if grid.estimate is None or (log := grid.estimate.log) is None:
        return
    unit, loads, reasons = "W" if grid.design.thermal else "A", grid.design.loads, []
    logged = loads.names.find(Names.of(log.peaks))
    seen, logged = np.array(list(log.peaks.values()))[logged >= 0], logged[logged >= 0]
    drawn = np.max([np.abs(net.pattern[logged]) for net in result.nets], axis=0)
    if drawn.sum() > FAR * log.total:
        reasons.append(
            f"its loads sum to {engineering(drawn.sum(), unit)}, and the log's to {engineering(log.total, unit)}"
        )
    for k in np.flatnonzero(drawn > FAR * seen)[:1]:
        here, there = engineering(drawn[k], unit), engineering(seen[k], unit)
        reasons.append(f"{loads.names[logged[k]]} is at {here}, and reached {there} in the log")
    for use in [use for net in result.nets for use in net.budgets if use.budget > FAR * use.peak > 0][:1]:
        reasons.append(
            f"the budget of {use.name} is {engineering(use.budget, unit)}, and its peaks hold it to "
            f"{engineering(use.peak, unit)} (see --peak-scale)"
        )
    windows = [budget.over for budget in constraints.over_time if budget.over and result.is_dynamic]
    if windows and min(windows) * FAR < log.step:
        reasons.append(f"a budget is over {seconds(min(windows))}, and the log has a row every {seconds(log.step)}")
    drops = np.zeros(len(grid.design.names))
    drops[result.checked] = result.upper
    report_beyond_log(grid, drops, reasons)


def report_beyond_log(grid: Grid, drops: Vector, reasons: list[str]) -> None:
    """`drops` are what the loads are found to cause at each name."""
    if grid.estimate is None or (log := grid.estimate.log) is None:
        return
    moved, unit = np.append(drops, 0.0)[grid.design.names.find(Names.of(log.sensors))].max(), drop_unit(grid)
    if moved > FAR * log.farthest:
        reasons = [*reasons, f"it moves a sensor by {moved:.3g} {unit}, and the log did by {log.farthest:.3g} {unit}"]
    if reasons:
        report("beyond-log", grid.origin, f"this case is far outside what the log saw: {'; '.join(reasons)}.")
