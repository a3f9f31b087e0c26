"""Lower the budgets that bind, until the grid passes or they are as low as they may go."""

from dataclasses import replace

import numpy as np

from sfsgl_cli.model.arrays import Vector, sum_by
from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.verify.fixing.watch import Watch, watches_of
from sfsgl_cli.verify.request.resolve import nets_of
from sfsgl_cli.verify.worst_case.batches import Execution

_LONGEST_STEP = 0.1
"""Of a budget. Which ones bind changes as they fall, so they fall in steps."""
_MOST_STEPS = 100
_DIGITS = 4


def lower_budgets(grid: Grid, constraints: Constraints, least: float, execution: Execution) -> Constraints:
    """None goes below the share `least` of what it was. Where no budget binds, the total is brought down to bind."""
    given = replace(constraints, total=constraints.total or Quantity(1.0, "%"))
    shares, lowered = np.ones(len(given.groups) + 1), given
    for step in range(_MOST_STEPS):
        execution.progress("Lowering budgets", step, 0)
        watches = watches_of(grid, nets_of(grid, lowered), Execution())
        factors = [_factors(watch, shares > least) for watch in watches if watch.check(grid) > 0]
        wanted = np.maximum(shares * np.min([np.ones(len(shares)), *factors], axis=0), least)
        if np.array_equal(wanted, shares):
            break
        shares = wanted
        *budgets, total = map(_scaled, [*(group.budget for group in given.groups), given.total], shares.tolist())
        groups = tuple(replace(group, budget=budget) for group, budget in zip(given.groups, budgets))
        lowered = replace(given, groups=groups, total=total)
    return lowered if shares[-1] < 1 else replace(lowered, total=constraints.total)


def _factors(watch: Watch, may_fall: Vector) -> Vector:
    """On each entry of the constraints, with the total last.

    A worst case is concave in the budgets, so it falls by at least what their shadow prices say.
    """
    node, budgets = watch.worst, watch.net.budgets
    factors, excess = np.ones(len(may_fall)), watch.excess[node]
    if not len(watch.net.loads) or abs(watch.unloaded[node]) >= watch.limits[node]:
        return factors
    _, pattern, prices = watch.batches.solver.worst_case(node)
    worth = sum_by(np.array(budgets.entries) % len(factors), prices * budgets.caps, len(factors)) * may_fall
    if worth.any():
        factors[worth > 0] = 1 - min(excess / worth.sum(), _LONGEST_STEP)
    else:
        totals = slice(-budgets.totals, None)
        used = np.max(budgets.members[totals] @ pattern / np.maximum(budgets.caps[totals], 1e-300))
        factors[-1] = used * (1 - min(excess / (watch.limits[node] + excess), _LONGEST_STEP))
    return factors


def _scaled(budget: Quantity | None, share: float) -> Quantity:
    """Rounded down."""
    assert budget is not None
    if share == 1 or not budget.value:
        return budget
    grain = 10.0 ** (np.floor(np.log10(budget.value * share)) + 1 - _DIGITS)
    return replace(budget, value=float(f"{np.floor(budget.value * share / grain + 1e-9) * grain:.{_DIGITS}g}"))
