"""A load's own duty: the largest mean magnitude that its waveform has over any stretch of a given length."""

import numpy as np

from sfsgl_cli.model.arrays import Vector
from sfsgl_cli.model.dynamics import Run
from sfsgl_cli.model.netlist import Loads
from sfsgl_cli.model.waveform import EXP, PULSE, SIN, Waveform, polyline_of

_SAMPLES = 256
"""Of a smooth waveform: in each period, and after each of its delays."""
_MOST_PERIODS = 64
"""A longer window holds whole periods, and is worked out from what is left over."""


def own_duties(loads: Loads, run: Run, over: float | None) -> tuple[Vector, Vector]:
    """Each load's mean and its window: `over`, or else its period or its whole length. NaN where it has none."""
    rates, windows = np.abs(loads.nominal), np.full(len(loads), over or np.nan)
    pulses: dict[tuple[float, ...], tuple[float, float]] = {}
    for load, wave in loads.waves.items():
        low, high = wave.numbers[:2] if wave.shape == PULSE else (0, 0)
        if low * high >= 0 and abs(low) < abs(high):  # such pulses differ only by their two levels
            timing = tuple(wave.numbers[2:].tolist())
            if timing not in pulses:
                pulses[timing] = _duty(Waveform(PULSE, np.array([0, 1, *timing])), run, over)
            share, windows[load] = pulses[timing]
            rates[load] = abs(wave.scale * (low + share * (high - low)))
        else:
            mean, windows[load] = _duty(wave, run, over)
            rates[load] = abs(wave.scale) * mean
    return rates, windows


def _duty(wave: Waveform, run: Run, over: float | None) -> tuple[float, float]:
    """Unscaled. NaN if the waveform needs a stop time, and the deck has none."""
    start, period = _repetition(wave)
    if period:
        window = over or period
        whole = max(0, int(window / period) - _MOST_PERIODS)
        times, values = _points(wave, run, start + (2 + window / period - whole) * period)
        each = _largest_integral(*_from(times, values, start), period)
        return (_largest_integral(times, values, window - whole * period) + whole * each) / window, window
    stop = run.stop or (0.0 if wave.shape in (PULSE, SIN, EXP) else float(wave.points()[0][-1]))
    if stop <= 0:
        return np.nan, np.nan
    span = min(over or stop, stop)
    return _largest_integral(*_points(wave, run, stop), span) / span, over or stop


def _repetition(wave: Waveform) -> tuple[float, float]:
    """When it begins to repeat, and its period; 0 if it has none of its own."""
    numbers = [*wave.numbers[:8].tolist(), *[0.0] * 8]
    if wave.shape == PULSE:
        return numbers[2], max(numbers[6], 0.0)
    if wave.shape == SIN:
        return max(numbers[3], 0.0), 1 / abs(numbers[2]) if numbers[2] else 0.0
    if wave.shape == EXP:
        return 0.0, 0.0
    line = polyline_of(wave, 0.0, 0.0)
    return line.repeats_from, line.period


def _points(wave: Waveform, run: Run, stop: float) -> tuple[Vector, Vector]:
    """From time 0 to `stop`."""
    step, whole = run.step or stop * 1e-12, run.stop or stop
    if wave.shape == SIN:
        offset, amplitude, frequency, delay, damping, phase = wave.filled_in(step, whole)
        since = np.linspace(0, stop - delay, int(_SAMPLES * max(abs(frequency) * (stop - delay), 1)) + 1)
        times = delay + since
        values = offset + amplitude * np.exp(-damping * since) * np.sin(2 * np.pi * (frequency * since + phase / 360))
    elif wave.shape == EXP:
        low, high, rise_delay, rise, fall_delay, fall = wave.filled_in(step, whole)
        after = np.linspace(0, 4, _SAMPLES) ** 2
        times = np.sort(np.append(rise_delay + rise * after, fall_delay + fall * after))
        up, down = (np.exp(-np.maximum(times - at, 0) / tau) for at, tau in ((rise_delay, rise), (fall_delay, fall)))
        values = low + (high - low) * (down - up)
    else:
        times, values = polyline_of(wave, step, whole).unrolled(stop)
        if wave.shape == PULSE:
            values = wave.numbers[0] + (wave.numbers[1] - wave.numbers[0]) * values
    times, values = _from(times, values, 0.0)
    before = times < stop
    return np.append(times[before], stop), np.append(values[before], np.interp(stop * (1 - 1e-12), times, values))


def _from(times: Vector, values: Vector, start: float) -> tuple[Vector, Vector]:
    later = times > start
    return np.append(start, times[later]), np.append(np.interp(start, times, values), values[later])


def _largest_integral(times: Vector, values: Vector, window: float) -> float:
    """Of the magnitude of these straight lines, over any stretch of this length within them."""
    turns = np.flatnonzero(values[:-1] * values[1:] < 0)
    zeros = times[turns] + np.diff(times)[turns] * values[turns] / (values[turns] - values[turns + 1])
    times, sizes = np.insert(times, turns + 1, zeros), np.abs(np.insert(values, turns + 1, 0.0))
    sums = np.append(0.0, np.cumsum(np.diff(times) * (sizes[:-1] + sizes[1:]) / 2))

    def integral(starts: Vector) -> Vector:
        ends = np.stack([starts, starts + window])
        last = np.clip(np.searchsorted(times, ends, "right") - 1, 0, len(times) - 1)
        so_far = sums[last] + (ends - times[last]) * (sizes[last] + np.interp(ends, times, sizes)) / 2
        return so_far[1] - so_far[0]

    # Between the starts at which an end of the window meets a corner, the integral is a parabola.
    starts = np.unique(np.clip(np.append(times, times - window), times[0], max(times[-1] - window, times[0])))
    at_corners, middle = integral(starts), integral((starts[:-1] + starts[1:]) / 2)
    slope, bend = (at_corners[1:] - at_corners[:-1]) / 2, (at_corners[1:] + at_corners[:-1]) / 2 - middle
    has_top = np.abs(slope) < -2 * bend
    return float(np.append(at_corners, middle[has_top] - slope[has_top] ** 2 / (4 * bend[has_top])).max())
