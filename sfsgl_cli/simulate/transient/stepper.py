"""Steps through time by an implicit Runge-Kutta method, halving them until the estimated error is small.

The method is Alexander's L-stable diagonally implicit one of order 3, whose first two stages also give a result of
order 2. The stages share one matrix. Only charges and inductor currents pass from step to step, so a source may jump.
"""

import math
from collections.abc import Iterator

import numpy as np

from sfsgl_cli.linalg.admittance import Admittance
from sfsgl_cli.linalg.network import Network
from sfsgl_cli.linalg.single import Entries, Substitution
from sfsgl_cli.model.arrays import Vector
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.limits import limit
from sfsgl_cli.simulate.transient.curves import CurveTable
from sfsgl_cli.simulate.transient.drive import Drive, State

_DIAGONAL = 0.435866521508459
"""The root of `x^3 - 3x^2 + 3x/2 - 1/6` for which the method is stable."""
_WEIGHTS = np.array([np.polyval([-6, 16, -1], _DIAGONAL) / 4, np.polyval([6, -20, 5], _DIAGONAL) / 4, _DIAGONAL])
_EARLIER = np.array([[0, 0, 0], [(1 - _DIAGONAL) / 2, 0, 0], [*_WEIGHTS[:2], 0]])
"""For each stage, the weights of the earlier stages' slopes."""
_STAGE_TIMES = [_DIAGONAL, (1 + _DIAGONAL) / 2, 1.0]
_ERROR_WEIGHTS = _WEIGHTS - np.array([_DIAGONAL, 1 - 2 * _DIAGONAL, 0]) / (1 - _DIAGONAL)

_TOLERANCE, _TOLERANCE_WITH_INDUCTORS = 2e-4, 3e-5
"""A step may be off by this share of the largest change so far. Errors add up in a ringing, and elsewhere die out."""
_NEGLIGIBLE = 1e-9
"""Volts or kelvin."""
_ROOM_TO_DOUBLE = 1 / 12
"""A step twice as long has 8 times the error."""
_MOST_HALVINGS = 32
_FACTORS_KEPT = 24
SAME_TIME = 1e-12
"""Times that differ by no more than this share are one. Sources are read this much early, before any jump."""
_INSTANT = 1e-7
"""Of the first stretch of time: a step in which nothing stored can change."""


class Stepper:
    """`values` are those of the rows, in the admittance's order."""

    def __init__(self, network: Network, drive: Drive, curves: CurveTable, start: State, origin: str) -> None:
        self._admittance = admittance = Admittance(network)
        self._curves, self._origin = curves, origin
        order, self.position = admittance.order, admittance.position
        self._coil_rows = admittance.coil_rows
        self._current, self._charge = Entries(drive.current.tocsr()[order]), Entries(drive.charge.tocsr()[order])
        self._ramp = Entries(drive.ramp.tocsr()[order][self._coil_rows])
        self._capacitance, self._reluctance = Entries(admittance.capacitance), Entries(admittance.reluctance)
        self._tolerance = _TOLERANCE_WITH_INDUCTORS if len(self._coil_rows) else _TOLERANCE
        self._factors: dict[float, Substitution] = {}
        self._stored = np.append(start.charge[order], start.coil_current[order][self._coil_rows])
        self._slopes = np.zeros((len(_EARLIER), len(self._stored)))
        self._first_length, self._largest_change = math.inf, 0.0
        self._start_values = None if start.values is None else start.values[order]

    def begin(self, first_stretch: float) -> Vector:
        """The values at time 0."""
        if self._start_values is None:
            self._start_values = self._stage(1 / (_INSTANT * first_stretch), 0.0, self._stored, self._slopes[0])
        return self._start_values

    def cross(self, start: float, stop: float) -> Iterator[tuple[float, Vector]]:
        """The time and the values after each step across a stretch in which no source has a corner."""
        whole, done = stop - start, 0  # `done` counts steps of the present length
        halvings = max(0, math.floor(math.log2(whole / min(self._first_length, whole)) + 1e-6))
        while done < 2**halvings:
            length = whole / 2**halvings
            end = stop if done + 1 == 2**halvings else start + (done + 1) * length
            values, error = self._try(end, length)
            if not error <= 1:
                more = max(1, round(math.log2(error) / 3)) if math.isfinite(error) else _MOST_HALVINGS + 1
                halvings, done = halvings + more, done << more
                self._check_progress(halvings, end)
                continue
            self._stored += length * (_WEIGHTS @ self._slopes)
            if done == 0 and (halvings or length > self._first_length):
                self._first_length = length * (2 if error < _ROOM_TO_DOUBLE else 1)
            yield end, values
            done += 1
            if error < _ROOM_TO_DOUBLE and halvings and done % 2 == 0:
                halvings, done = halvings - 1, done // 2

    def _check_progress(self, halvings: int, time: float) -> None:
        if halvings > _MOST_HALVINGS:
            raise InputError(
                f"{self._origin}: the simulation cannot get past {time:.6g} s, however short its steps. Does a current "
                "jump in an inductor that has no capacitor beside it? Give the source a rise time."
            )

    def _try(self, end: float, length: float) -> tuple[Vector, float]:
        """The values at the end of a step, and its estimated error over the allowed one."""
        s, slopes, size = float(f"{1 / (_DIAGONAL * length):.9g}"), self._slopes, len(self.position)
        for stage, share in enumerate(_STAGE_TIMES):
            stored = self._stored + (length * _EARLIER[stage, :stage]) @ slopes[:stage]
            values = self._stage(s, (end - (1 - share) * length) * (1 - SAME_TIME), stored, slopes[stage])
        # Solving with the estimate weighs it by its effect on the values, and spares what dies out within the step.
        lost = (length * _ERROR_WEIGHTS) @ slopes
        right = s * lost[:size]
        right[self._coil_rows] -= lost[size:]
        error = _largest(self._factor(s).solve(right))
        change = max(self._largest_change, _largest(values - self._start_values))
        relative = error / (self._tolerance * change + _NEGLIGIBLE)
        self._largest_change = change if relative <= 1 else self._largest_change
        return values, relative

    def _stage(self, s: float, time: float, stored: Vector, slope: Vector) -> Vector:
        """Solve `new = stored + slope(new) / s`. `slope` receives the rates of the charges and of the currents."""
        inputs, size, coil_rows = self._curves(time), len(self.position), self._coil_rows
        charge_rate, coil_rate = slope[:size], slope[size:]
        np.multiply(stored[:size], -s, out=charge_rate)
        self._charge.add_product(s * inputs, charge_rate)
        coil_rate[:] = 0.0
        self._ramp.add_product(inputs, coil_rate)
        right = -charge_rate
        self._current.add_product(inputs, right)
        right[coil_rows] -= stored[size:] + coil_rate / s
        values = self._factor(s).solve(right)
        self._capacitance.add_product(s * values, charge_rate)
        self._reluctance.add_product(values[coil_rows], coil_rate)
        return values

    def _factor(self, s: float) -> Substitution:
        """The most recently used are kept."""
        factor = self._factors.pop(s, None) or Substitution(self._admittance.lower(s))
        room = min(_FACTORS_KEPT, limit("MEMORY_BYTES") / 4 / (factor.entries * factor.BYTES_AN_ENTRY))
        while self._factors and len(self._factors) >= room:
            del self._factors[next(iter(self._factors))]
        self._factors[s] = factor
        return factor


def _largest(values: Vector) -> float:
    return float(max(values.max(), -values.min()))
