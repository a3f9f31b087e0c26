"""A grid's voltages or temperatures over time, under its own waveforms."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sfsgl_cli.linalg.network import equations_of, refuse
from sfsgl_cli.linalg.pools import blas_threads
from sfsgl_cli.model.arrays import Index, Mask, Vector
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.over_time import design_over_time, findings_over_time
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.findings import merged, recorded
from sfsgl_cli.runtime.progress import Progress, silent
from sfsgl_cli.simulate.transient.curves import Curves
from sfsgl_cli.simulate.transient.drive import drive_of, starting_state
from sfsgl_cli.simulate.transient.peaks import Peaks
from sfsgl_cli.simulate.transient.stepper import SAME_TIME, Stepper


@dataclass(frozen=True, eq=False)
class Schedule:
    """A run begins at time 0."""

    outputs: Vector
    """The times at which values are wanted, in order."""
    step: float
    """The usual distance between them. It is also the length of a pulse's edge that the deck does not give."""


class Simulation:
    """Values come a time at a time, so that memory does not grow with the length of the run."""

    def __init__(self, grid: Grid, schedule: Schedule, progress: Progress = silent) -> None:
        if grid.floating:
            raise InputError(f"{grid.origin}: the grid has no supply, so its voltages are not defined.")
        self.grid, self.schedule, self._progress = grid, schedule, progress
        circuit = grid.whole_circuit()
        refuse(circuit.run.problems)
        with recorded() as findings:
            equations = equations_of(circuit, grid.origin)
            self.design = design_over_time(
                grid, equations.row, equations.network.conductance.beside(equations.network.coils)
            )
            self.findings = merged(findings_over_time(grid, self.design, equations.row, is_simulated=True), findings)
        curves = Curves(schedule.step, float(schedule.outputs[-1]))
        drive = drive_of(grid.design, equations, curves, grid.origin)
        self._curves, self._corners = curves.table(), curves.corners(grid.origin)
        start = starting_state(equations, drive, self._curves(0.0), grid.origin)
        self._stepper = Stepper(equations.network, drive, self._curves, start, grid.origin)
        self._offsets = drive.offsets[: len(self.design.names)]
        self._place = np.append(self._stepper.position, -1)[self.design.node]
        """For each name, where the stepper has its row; -1 if it is held."""
        first = self.design.first_name
        self._own_offsets, self._own_place = self._offsets[first], self._place[first]
        self._fixed = None if circuit.tie_waves else self._own_offsets @ self._curves(0.0) - self.design.node_supply
        self.peaks = Peaks(self.design.size)
        """Of each node's distance from its supply, between the first and the last output."""

    def values(self, names: Index) -> Iterator[tuple[float, Vector]]:
        """Run it: each output's time, and the values of these names."""
        marks, is_output, is_corner = _marks(self.schedule.outputs, self._corners)
        offsets, place, first = self._offsets[names], self._place[names], self.schedule.outputs[0] * (1 - SAME_TIME)

        def output(time: float, rows: Vector) -> tuple[float, Vector]:
            return time, np.where(place >= 0, rows[place], 0.0) + offsets @ self._curves(time * (1 - SAME_TIME))

        with blas_threads(1):
            rows = self._stepper.begin(marks[1])
            if is_output[0]:
                self._watch(0.0, rows, True)
                yield output(0.0, rows)
            for k, (start, stop) in enumerate(pairwise(marks.tolist()), 1):
                for time, rows in self._stepper.cross(start, stop):
                    if time >= first:
                        self._watch(time, rows, time == stop and is_corner[k])
                self._progress("Simulating", k, len(marks) - 1)
                if is_output[k]:
                    yield output(stop, rows)

    def _watch(self, time: float, rows: Vector, is_corner: bool) -> None:
        offsets = self._fixed
        if offsets is None:
            offsets = self._own_offsets @ self._curves(time * (1 - SAME_TIME)) - self.design.node_supply
        self.peaks.add(time, rows[self._own_place] + offsets, is_corner)


def _marks(outputs: Vector, corners: Vector) -> tuple[Vector, Mask, Mask]:
    """The times at which a step must end, and which of them are outputs, and corners."""
    times = np.concatenate([[0.0], outputs, corners])
    order = np.argsort(times, kind="stable")
    is_new = np.append(True, np.diff(times[order]) > SAME_TIME * times[order][1:])
    mark = np.empty(len(times), np.int64)
    mark[order] = np.cumsum(is_new) - 1
    is_output, is_corner = np.zeros((2, is_new.sum()), bool)
    is_output[mark[1 : len(outputs) + 1]] = True
    is_corner[mark[len(outputs) + 1 :]] = True
    return times[order][is_new], is_output, is_corner
