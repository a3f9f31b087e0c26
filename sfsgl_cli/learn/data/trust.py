"""Whether a learned model is fit for sign-off, and what to say of one that the data determine only in part."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.learn.data.samples import Samples
from sfsgl_cli.learn.data.sufficiency import (
    BETTER_DATA,
)
from sfsgl_cli.model.arrays import Vector
from sfsgl_cli.model.graph import Graph
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.netlist import SIGN_OFF_ERROR, Estimate
from sfsgl_cli.model.trust import TWO_PADS
from sfsgl_cli.runtime.errors import some

_NEARLY_EXACT = 5e-4
_FEW_PADS = 30
_CLEAN = 1e-7
"""Below this held-out error, one pad cannot pass for several."""
_BALANCED = 1e-2
"""An island's currents sum to zero if what is left is below this share of their length."""
_STILL = 2.0
"""A node is still if it moves by no more than this many times the model's error."""


def caveats_of(estimate: Estimate, graph: Graph, fit: Samples, unsettled: Names | None) -> Estimate:
    """The estimate with its verdict. `unsettled` is None for a model that refinement did not make."""
    error, blind, caveats = estimate.holdout_error or 0.0, fit.observed is None, []
    is_fit = error <= SIGN_OFF_ERROR
    if not is_fit:
        help_ = (
            f"less noise, a higher density, {BETTER_DATA}"
            if blind
            else "less noise, more sensors, and a design that matches the silicon"
        )
        unseen = " Currents that enter at nodes with no sensor have this effect too." * blind
        caveats.append(
            f"the model is not fit for sign-off: its held-out error is {error:.1%}. What would help: {help_}.{unseen}"
        )
    if unsettled and (estimate.noise == 0 or not is_fit):
        caveats.append(f"{len(unsettled):,} nodes did not settle and keep their best fit: {some(unsettled.tolist())}.")
    if blind and error > _CLEAN and graph.pads.any() and _hides_its_supply(graph, fit, error):
        is_fit = False
        caveats.append(
            "the currents of every measurement sum to zero, and under noise they cannot show the resistance that the "
            "pads have in common, so the model is not fit for sign-off. Add measurements whose current returns "
            "through the supply, such as workloads."
        )
    elif blind and graph.pads.any() and fit.sums_to_zero() and (doubt := _supply_doubt(graph)):
        is_fit = is_fit and int(np.count_nonzero(graph.pads)) == 2
        caveats.append(
            f"the currents of every measurement sum to zero, so {doubt}. Add measurements whose current returns "
            "through the supply, such as workloads."
        )
    elif is_fit and error > _NEARLY_EXACT and graph.pads.any() and not fit.is_workload().any():
        is_fit = not (_are_few(graph.pads) and fit.sums_to_zero())
        caveats.append(
            f"{'' if is_fit else 'the model is not fit for sign-off: '}no measurement is like a workload, so the "
            "held-out error says little of all loads being on together, which decides a worst case. Add some."
        )
    return replace(estimate, fit_for_signoff=is_fit, caveats=tuple(caveats))


def _are_few(pads: Vector) -> bool:
    """Counting each by its strength."""
    return bool(pads.sum() ** 2 < _FEW_PADS * np.sum(pads**2))


def _hides_its_supply(graph: Graph, fit: Samples, error: float) -> bool:
    """Whether some island may reach its supply through one resistor that no measured current crosses.

    The node behind such a resistor never moves. Under noise, the fit takes it and its neighbours for a few stiff pads.
    """
    island, floating = graph.floating_islands()
    members = sp.csr_matrix((np.ones(graph.size), (island, np.arange(graph.size))))
    crossing, entering = np.abs(members @ fit.y), np.sqrt(members @ fit.y**2)
    is_balanced = np.all(crossing <= _BALANCED * entering, axis=1) & ~floating
    swing = np.einsum("ij,ij->i", fit.x, fit.x)
    is_still = (swing <= (_STILL * error) ** 2 * swing.mean()) & (graph.pads > 0)
    if fit.sums_to_zero() and (is_still.any() or np.count_nonzero(graph.pads) <= 2):
        return True
    return any(is_still[island == k].any() or _are_few(graph.pads[island == k]) for k in np.flatnonzero(is_balanced))


def _supply_doubt(graph: Graph) -> str | None:
    """Zero-sum currents fix the pads' strength only through padded nodes that are not joined to each other."""
    padded = graph.pads > 0
    count = int(padded.sum())
    if count == 2:
        return TWO_PADS
    if count * (count - 1) // 2 - np.sum(padded[graph.heads] & padded[graph.tails]) <= 1:
        return "the resistance to the supply is not determined, and the model is not fit for sign-off"
    return None
