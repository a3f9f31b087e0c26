"""Budgets and limits as users write them, turned into amperes, watts, volts and kelvin."""

import math

import numpy as np

from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Design
from sfsgl_cli.model.quantity import Quantity, kelvin
from sfsgl_cli.runtime.errors import InputError, excerpt, some

_SORTS_OF_NET = ("power", "ground")


def budget_of(design: Design, budget: Quantity, peak: float) -> float:
    budget.require("the budget", "W" if design.thermal else "A", "%", "")
    return float(budget.value * peak if budget.unit == "%" else budget.value)


def limits_by_net(design: Design, constraints: Constraints) -> dict[float, Quantity]:
    """By level: for every net, or for none. A net's own name goes before `power` and `ground`."""
    limits = dict.fromkeys(design.levels, constraints.limit) if constraints.limit else {}
    for name, limit in sorted(constraints.net_limits, key=lambda entry: entry[0].lower() not in _SORTS_OF_NET):
        limits |= dict.fromkeys(_nets_named(design, name, limit), limit)
    if limits and (lacking := [design.net_name(level) for level in design.levels if level not in limits]):
        raise constraints.net_limits[0][1].error(f"net {lacking[0]} has no limit. Give it one, or one for all others.")
    return limits


def _nets_named(design: Design, name: str, limit: Quantity) -> list[float]:
    if name.lower() in _SORTS_OF_NET:
        levels = [level for level in design.levels if (level == 0) == (name.lower() == "ground")]
    else:
        try:
            levels = [level for level in design.levels if math.isclose(level, Quantity.parse(name).value)]
        except InputError:
            levels = []
    if not levels:
        known = some([design.net_name(level) for level in design.levels], 20)
        raise limit.error(f"there is no net '{excerpt(name)}'. Nets go by their supplies, and the grid has {known}.")
    return levels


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
