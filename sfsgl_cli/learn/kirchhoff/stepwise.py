"""One node's Kirchhoff equation, `y_i = g x_i + sum_j w_j (x_i - x_j)` with `w, g >= 0`, solved with few terms.

Forward steps add the candidate that most lowers the residual (modified Gram-Schmidt, so near-twin nodes keep their
precision). Backward steps then drop each term that is negative or that the noise could explain.

The pad is always tried first. Currents that sum to zero cannot tell a pad from edges to all the other padded nodes,
and the pad is the simpler account.
"""

import numpy as np

from sfsgl_cli.learn.kirchhoff.rows import row_dot, row_subtract
from sfsgl_cli.model.arrays import Index, Matrix, Vector
from sfsgl_cli.runtime.compiled import bare_kernel, kernel, vector_kernel

T_STATISTIC = 3.5
_UNIT, _RESIDUAL = 0, 1
_WEAK_STEP = 5.0
"""A step whose F statistic is below this is weak; the search ends after `patience` of them in a row."""


@bare_kernel
def _sweep(columns: Matrix, count: int, work: Matrix, along: Vector, scores: Vector) -> None:
    """Take the unit row out of each column, and score what is left by the fall in the squared residual it offers."""
    for c in range(count):
        along[c] = row_dot(columns, c, work, _UNIT)
        row_subtract(columns, c, work, _UNIT, along[c])
        length, pull = row_dot(columns, c, columns, c), row_dot(columns, c, work, _RESIDUAL)
        scores[c] = pull * pull / length if pull > 0 and length > 0 else 0.0


@vector_kernel
def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for m in range(len(a)):
        total += a[m] * b[m]
    return total


@bare_kernel
def _back_substitute(upper: Matrix, right: Vector, terms: int, weights: Vector) -> float:
    """Solve for the weights. Returns how much the equation amplifies noise in the voltages, squared."""
    total = squares = 0.0
    for k in range(terms - 1, -1, -1):
        value = right[k]
        for j in range(k + 1, terms):
            value -= upper[k, j] * weights[j]
        weights[k] = value / upper[k, k]
        total += weights[k]
        squares += weights[k] ** 2
    return min(total * total + squares, 2 * total * total)


@bare_kernel
def _inverse_diagonal(upper: Matrix, terms: int, diagonal: Vector, row: Vector) -> None:
    """The diagonal of `(R'R)^-1`."""
    for k in range(terms):
        diagonal[k] = 0.0
        for j in range(k, terms):
            value = 1.0 if j == k else 0.0
            for i in range(k, j):
                value -= row[i] * upper[i, j]
            row[j] = value / upper[j, j]
            diagonal[k] += row[j] ** 2


@bare_kernel
def _drop(upper: Matrix, right: Vector, chosen: Index, terms: int, gone: int) -> None:
    """Remove a column, and restore the triangle with Givens rotations."""
    for j in range(gone, terms - 1):
        chosen[j] = chosen[j + 1]
        for i in range(j + 2):
            upper[i, j] = upper[i, j + 1]
    for i in range(gone, terms - 1):
        length = np.sqrt(upper[i, i] ** 2 + upper[i + 1, i] ** 2)
        cos, sin = upper[i, i] / length, upper[i + 1, i] / length
        for j in range(i, terms - 1):
            upper[i, j], upper[i + 1, j] = (
                cos * upper[i, j] + sin * upper[i + 1, j],
                cos * upper[i + 1, j] - sin * upper[i, j],
            )
        right[i], right[i + 1] = cos * right[i] + sin * right[i + 1], cos * right[i + 1] - sin * right[i]


@kernel
def fit_terms(
    columns: Matrix,
    count: int,
    target: Vector,
    noise: float,
    patience: int,
    chosen: Index,
    weights: Vector,
    variances: Vector,
) -> int:
    """Fit `target` with some of the first `count` rows of `columns`, which are padded and are overwritten.

    Row 0 is the pad's.

    `noise` is the standard deviation of one voltage. Fills `chosen`, `weights` and `variances`, up to their length,
    and returns the number of terms.
    """
    most, samples = len(chosen), len(target)
    along, upper, right = np.empty((most + 1, count)), np.zeros((most, most)), np.empty(most)
    scores, floors, work = np.empty(count), np.empty(count), np.zeros((2, columns.shape[1]))
    unit, residual = work[_UNIT], work[_RESIDUAL]
    for m in range(samples):
        residual[m] = target[m]
    for c in range(count):
        floors[c] = 1e-26 * row_dot(columns, c, columns, c)
    terms, weak, left = 0, 0, dot(residual, residual)
    while terms < most:
        _sweep(columns, count, work, along[terms], scores)
        best = 0
        for c in range(count):
            best = c if scores[c] > scores[best] else best
        if terms == 0 and floors[0] > 0:
            best = 0
        elif scores[best] <= 0:
            break
        length = row_dot(columns, best, columns, best)
        if length <= floors[best]:
            break
        weak = weak + 1 if terms and scores[best] * (samples - terms - 1) < _WEAK_STEP * (left - scores[best]) else 0
        if weak > patience:
            break
        length = np.sqrt(length)
        for m in range(samples):
            unit[m], columns[best, m] = columns[best, m] / length, 0.0
        right[terms], chosen[terms], upper[terms, terms] = row_dot(work, _UNIT, work, _RESIDUAL), best, length
        for k in range(terms):
            upper[k, terms] = along[k + 1, best]
        row_subtract(work, _RESIDUAL, work, _UNIT, right[terms])
        terms, left = terms + 1, row_dot(work, _RESIDUAL, work, _RESIDUAL)
        if left <= 0.5 * (samples - terms) * noise**2 * _back_substitute(upper, right, terms, weights):
            break
    while terms > 0:
        gain = _back_substitute(upper, right, terms, weights)
        _inverse_diagonal(upper, terms, variances, unit)
        worst, lowest, variance = 0, np.inf, max(left / (samples - terms), noise**2 * gain)
        for k in range(terms):
            variances[k] *= variance
            if weights[k] / np.sqrt(variances[k]) < lowest:
                worst, lowest = k, weights[k] / np.sqrt(variances[k])
        if lowest >= T_STATISTIC:
            break
        _drop(upper, right, chosen, terms, worst)
        terms -= 1
        left += right[terms] ** 2
    return terms
