"""Every node's Kirchhoff equation: its present terms and residual, and refitting it with new candidates."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.learn.kirchhoff.rows import padded_width
from sfsgl_cli.learn.kirchhoff.stepwise import dot, fit_terms
from sfsgl_cli.model.arrays import Index, Mask, Matrix, Sparse, Vector
from sfsgl_cli.runtime.compiled import kernel
from sfsgl_cli.runtime.threads import parallel_map, slices

MOST_TERMS = 32
_TERM_SHARE = 0.6
"""An equation may have this many terms for each measurement; more could fit anything."""


@dataclass(frozen=True, eq=False)
class Terms:
    """`node`'s equation has an edge to `other` (a pad, where the two are the same) with this estimated weight."""

    node: Index
    other: Index
    weight: Vector
    variance: Vector

    def take(self, chosen: Mask | Index) -> "Terms":
        return Terms(self.node[chosen], self.other[chosen], self.weight[chosen], self.variance[chosen])

    def links(self, size: int) -> Sparse:
        """Who is next to whom, by either end's word."""
        chose = sp.csr_matrix((np.ones(len(self.node), bool), (self.node, self.other)), shape=(size, size))
        return chose + chose.T


class Equations:
    def __init__(self, voltages: Matrix, currents: Matrix) -> None:
        size, samples = voltages.shape
        self.voltages, self.currents, self.size = voltages, currents, size
        most = max(1, min(MOST_TERMS, int(_TERM_SHARE * samples)))
        self._others = np.full((size, most), -1, np.int32)
        self._estimates = np.zeros((2, size, most))
        self.residuals = np.zeros((size, padded_width(samples)), np.float32)
        """Scaled to length 1, and padded."""
        self.misfit = np.full(size, np.inf)
        """The noise in one voltage that would explain the node's residual."""
        self.subtracted = np.zeros(size, bool)
        """Whether the node took its settled neighbours' edges as given, so that they are not among its terms."""

    def terms(self) -> Terms:
        at = np.flatnonzero(self._others.ravel() >= 0)
        weight, variance = (values.ravel()[at] for values in self._estimates)
        return Terms(at // self._others.shape[1], self._others.ravel()[at].astype(np.int64), weight, variance)

    def forget(self, nodes: Index) -> None:
        self._others[nodes] = -1

    def refit(self, nodes: Index, candidates: Index, known: Terms, noise: Vector, patience: int) -> None:
        """Fit `nodes` again, each with its row of `candidates` (-1 for none) and the `known` edges that lead to it."""
        known = known.take(np.argsort(known.other, kind="stable"))
        claims = np.searchsorted(known.other, np.arange(self.size + 1)), known.node, known.weight, known.variance
        state = self._others, *self._estimates, self.residuals, self.misfit, self.subtracted

        def work(part: slice) -> None:
            _refit(self.voltages, self.currents, nodes[part], candidates[part], *claims, noise, patience, *state)

        parallel_map(work, slices(len(nodes), 1024))


@kernel
def _refit(
    x: Matrix,
    y: Matrix,
    nodes: Index,
    candidates: Index,
    claim_starts: Index,
    claimant: Index,
    claim_weight: Vector,
    claim_variance: Vector,
    noise: Vector,
    patience: int,
    others: Index,
    weights: Matrix,
    variances: Matrix,
    residuals: Matrix,
    misfit: Vector,
    subtracted: Mask,
) -> None:
    """Known edges are candidates like the rest, so that the two ends check each other.

    They are subtracted instead where they are too many to fit, and where no current enters: there, they alone give
    the equation a scale.
    """
    samples, most = x.shape[1], others.shape[1]
    pool = np.empty(candidates.shape[1] + 2 * most + 1, np.int64)
    columns, target, chosen = np.zeros((len(pool), residuals.shape[1])), np.empty(samples), np.empty(most, np.int64)
    for row in range(len(nodes)):
        i = nodes[row]
        first, last = claim_starts[i], claim_starts[i + 1]
        subtract = subtracted[i] = last - first > most // 2 or dot(y[i], y[i]) == 0
        total = squares = inherited = 0.0
        for m in range(samples):
            target[m] = y[i, m]
        pool[0], count = i, 1
        for p in range(first, last):
            if not subtract:
                pool[count], count = claimant[p], count + 1
                continue
            total, squares = total + claim_weight[p], squares + claim_weight[p] ** 2
            for m in range(samples):
                target[m] -= claim_weight[p] * (x[i, m] - x[claimant[p], m])
                inherited += claim_variance[p] * (x[i, m] - x[claimant[p], m]) ** 2
        for k in range(most + candidates.shape[1]):
            j = others[i, k] if k < most else candidates[row, k - most]
            fresh = j >= 0
            for c in range(count if fresh else 0):
                fresh &= pool[c] != j
            for p in range(first, last if fresh and subtract else first):
                fresh &= claimant[p] != j
            if fresh:
                pool[count], count = j, count + 1
        for c in range(count):
            j, far = np.uint64(pool[c]), 1.0 if c else 0.0
            for m in range(samples):
                columns[c, m] = x[np.uint64(i), m] - far * x[j, m]
        terms = fit_terms(columns, count, target, noise[i], patience, chosen, weights[i], variances[i])
        others[i] = -1
        for k in range(terms):
            j, weight = pool[chosen[k]], weights[i, k]
            others[i, k], total, squares = j, total + weight, squares + weight**2
            for m in range(samples):
                target[m] -= weight * (x[i, m] - x[j, m] if j != i else x[i, m])
        left = dot(target, target)
        gain = total**2 + squares + inherited / (samples * noise[i] ** 2)
        misfit[i] = np.sqrt(left / ((samples - terms) * gain)) if gain > 0 else np.inf
        for m in range(samples):
            residuals[i, m] = target[m] / np.sqrt(left) if left > 0 else 0.0
