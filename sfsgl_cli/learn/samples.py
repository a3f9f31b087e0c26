"""Prepare measurements for fitting, and keep some of them back to judge the fit."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from sfsgl_cli.linalg.factor import Factor
from sfsgl_cli.model.arrays import Index, Mask, Matrix
from sfsgl_cli.model.graph import Graph
from sfsgl_cli.runtime.errors import SolverError

HELD_OUT = 0.1
_RANK_TOLERANCE = 2e-5
"""Above the rounding of a six-digit export."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Voltages `x` (of the `observed` nodes, or of all) and currents `y` (of all), a column a measurement."""

    x: Matrix
    y: Matrix
    observed: Index | None = None

    @property
    def count(self) -> int:
        return self.x.shape[1]

    def take(self, columns: Index | Mask) -> "Samples":
        return Samples(
            np.ascontiguousarray(self.x[:, columns]), np.ascontiguousarray(self.y[:, columns]), self.observed
        )

    def mixed(self, mixing: Matrix) -> "Samples":
        """The grid is linear, so any mixture of measurements is a measurement."""
        return Samples(self.x @ mixing, self.y @ mixing, self.observed)

    def normalised(self) -> "Samples":
        """Voltage columns of length 1, which evens out noise that is a share of each measurement."""
        lengths = np.sqrt(np.einsum("ij,ij->j", self.x, self.x))
        return Samples(self.x / lengths, self.y / lengths, self.observed)

    def independent(self) -> "Samples":
        """The same information in as many columns as the currents' rank, with the noise still even."""
        basis = row_space(self.y)
        return self if basis.shape[1] == self.count else self.mixed(basis)

    def split(self, rng: Generator, share: float = HELD_OUT) -> tuple["Samples", "Samples"]:
        """Measurements to fit and measurements to hold out. The latter span the range of the grid's responses."""
        count = max(1, round(share * self.count))
        gain = np.argsort(np.einsum("ij,ij->j", self.y, self.y) / np.einsum("ij,ij->j", self.x, self.x))
        held = np.zeros(self.count, bool)
        held[[rng.choice(stratum) for stratum in np.array_split(gain, count)]] = True
        return self.take(~held), self.take(held)

    def looks_floating(self) -> bool:
        """Currents sum to zero, and voltages are measured from their own mean or from one node."""
        size = len(self.x)
        if np.any(np.abs(self.y.sum(axis=0)) > 1e-4 * np.linalg.norm(self.y, axis=0) * size**0.5):
            return False
        centred = np.mean(self.x.sum(axis=0) ** 2 / np.einsum("ij,ij->j", self.x, self.x)) < 0.3
        return bool(centred or np.any(~self.x.any(axis=1) & self.y.any(axis=1)))


def row_space(y: Matrix) -> Matrix:
    """An orthonormal basis, measurements by rank, of the space that the rows of `y` span."""
    gram = y.T @ y
    lengths = np.sqrt(np.diag(gram))
    lengths[lengths == 0] = 1
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    return np.linalg.qr(lengths[:, None] * vectors[:, values > _RANK_TOLERANCE**2 * values[-1]])[0]


def voltage_error(graph: Graph, samples: Samples) -> float:
    """`|predicted - measured| / |measured|` of each measurement, as a root mean square."""
    try:
        predicted = Factor(graph).solve(samples.y)
    except SolverError:
        return 1.0
    misses = (predicted if samples.observed is None else predicted[samples.observed]) - samples.x
    return float(np.sqrt(np.mean(np.sum(misses**2, axis=0) / np.sum(samples.x**2, axis=0))))
