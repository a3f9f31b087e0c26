"""A time log of a chip's sensors and loads, and what a model that was learned from one remembers of it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from sfsgl_cli.model.arrays import Matrix, Vector
from sfsgl_cli.model.names import Names
from sfsgl_cli.runtime.findings import Finding


@dataclass(frozen=True, eq=False)
class Series:
    """Columns of values at rising times, in seconds. NaN stands for a missing value."""

    names: Names
    times: Vector
    values: Matrix
    """Times by names."""


@dataclass(frozen=True, eq=False)
class Log:
    readings: Series
    """Absolute: kelvin, or volts."""
    loads: Series
    """Watts, or the amperes that each load draws. They are on the readings' clock, at times of their own."""
    thermal: bool
    origin: str = "log"
    level: float | None = None
    """The ambient or the supply, where the user gave it."""
    findings: tuple[Finding, ...] = ()
    has_load_unit: bool = True


@dataclass(frozen=True, eq=False)
class Replay:
    """A log's readings beside what a model makes of its loads."""

    measured: Series
    predicted: Matrix
    shifts: Vector
    """What was added to each sensor's prediction, so that the two agree over the first `levelled` seconds."""
    levelled: float
    signs: Vector
    """Which way the loads move each sensor."""
    log: Log


@dataclass(frozen=True)
class LogRecord:
    """What the log covered, so that a later check can tell when it asks about something else."""

    sensors: tuple[str, ...]
    at_sensors_only: bool
    """The model's other nodes stand for no place on the chip."""
    seconds: float
    step: float
    farthest: float
    """The largest drop or rise that the loads caused at a sensor."""
    error: float
    """What the model misses of held-out readings, without their noise from one row to the next: a root mean square."""
    peaks: dict[str, float]
    """Each load's largest value."""
    total: float
    """The largest sum of the loads."""
    unexercised: tuple[str, ...]
    """The loads whose effect the log does not determine."""
    has_level: bool = True
    """False where the ambient or the supply is only what the sensors would read with no load on."""

    @staticmethod
    def from_json(stored: dict[str, Any]) -> LogRecord:
        def amount(value: Any) -> float:
            if not 0 <= float(value) < math.inf:
                raise ValueError("an amount is out of range")
            return float(value)

        return LogRecord(
            sensors=tuple(map(str, stored["sensors"])),
            at_sensors_only=bool(stored["at_sensors_only"]),
            peaks={name: amount(peak) for name, peak in stored["peaks"].items()},
            unexercised=tuple(map(str, stored["unexercised"])),
            has_level=bool(stored["has_level"]),
            **{key: amount(stored[key]) for key in ("seconds", "step", "farthest", "error", "total")},
        )
