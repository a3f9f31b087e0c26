"""Budgets and limits as users write them, turned into amperes, watts, volts and kelvin."""

import numpy as np

from sfsgl_cli.model.grid import Design
from sfsgl_cli.model.quantity import Quantity, kelvin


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
