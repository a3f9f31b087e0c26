"""What a load between two nets loses: the sag at one end, and the bounce at the other."""

import numpy as np

from sfsgl_cli.model.arrays import Vector
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.results import RailResult
from sfsgl_cli.runtime.findings import report


def check_rails(grid: Grid, total: Vector, limits: dict[float, float | None]) -> RailResult | None:
    """`total` has each name's total drop, or NaN where it was not checked; `limits` are by net level.

    Each end is at its own worst, so the sum is an upper bound: under budgets, one workload may not reach both.
    """
    design, spread = grid.design, grid.design.loads.spread
    loads = np.flatnonzero((np.diff(spread.indptr) == 2) & (design.loads.peak > 0))
    ends = spread.indices[spread.indptr[loads][:, None] + np.arange(2)]
    level = design.supply[ends]
    between = (level[:, 0] != level[:, 1]) & np.all(design.node[ends] >= 0, axis=1) & ~np.isnan(total[ends].sum(axis=1))
    if not between.any():
        return None
    ends = np.where(np.abs(level[:, :1]) >= np.abs(level[:, 1:]), ends, ends[:, ::-1])[between]  # the power end first
    loads, lost, name_limit = loads[between], total[ends].sum(axis=1), np.full(len(total), np.inf)
    for net, limit in limits.items():
        name_limit[design.name_level == net] = np.inf if limit is None else limit
    allowed = name_limit[ends].min(axis=1)
    has_limit = bool(np.isfinite(allowed).all())
    worst = int(np.argmax(lost - allowed if has_limit else lost))
    sag, bounce = total[ends[worst]].tolist()
    limit = float(allowed[worst]) if has_limit else None
    rail = RailResult(design.loads.names[loads[worst]], sag, bounce, limit, len(loads), int(np.sum(lost > allowed)))
    if rail.over:
        report(
            "rail-over-limit",
            grid.origin,
            f"load {rail.load} can lose up to {1e3 * rail.rail_drop:.5g} mV between its two nets ({1e3 * sag:.5g} mV "
            f"of sag and {1e3 * bounce:.5g} mV of bounce), which is over the limit of {1e3 * allowed[worst]:.5g} mV "
            "for one net." + f" So can {rail.over - 1:,} more." * (rail.over > 1),
        )
    return rail
