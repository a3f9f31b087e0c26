"""A small RC network whose truth is known, and its logs, simulated by `scipy.signal.lsim`."""

import numpy as np
from helpers import write
from scipy.signal import lsim

CONDUCTANCES = np.array([[1.3, -0.3, -1.0], [-0.3, 1.1, -0.8], [-1.0, -0.8, 2.3]])
"""Among `cpu`, `gpu` and a heat sink that has no sensor, and 0.5 W/K to the ambient."""
CAPACITIES = np.array([0.4, 0.6, 4.0])
GAINS = np.linalg.inv(CONDUCTANCES)[:2]
"""Sensors by the nodes where heat enters."""
AMBIENT, OFFSETS, STEP, PEAKS = 30.0, np.array([0.0, 2.0]), 0.1, np.array([6.0, 4.0])


def workload(rows=900, peaks=PEAKS, seed=0):
    """Rows by loads. Each jumps between levels at a pace of its own, and reaches its peak."""
    rng = np.random.default_rng(seed)
    levels = np.column_stack([np.repeat(rng.random(rows), rng.integers(3, 60, rows))[:rows] for _ in peaks])
    return levels / levels.max(axis=0) * peaks


def rises(loads, nodes=(0, 1), start=(25.0, 20.0, 18.0), held=False, step=STEP):
    """At the two sensors, with each load entering at one of the `nodes`."""
    into = np.eye(3)[:, list(nodes)] / CAPACITIES[:, None]
    system = -CONDUCTANCES / CAPACITIES[:, None], into, np.eye(3)[:2], np.zeros((2, len(nodes)))
    return lsim(system, loads, step * np.arange(len(loads)), X0=start, interp=not held)[1]


def readings(loads, noise=0.02, **how):
    """In degrees Celsius."""
    found = AMBIENT + OFFSETS + rises(loads, **how)
    return found + noise * np.random.default_rng(1).standard_normal(found.shape)


def write_log(name, headings, *columns, times=None):
    table = np.column_stack(columns)
    times = STEP * np.arange(len(table)) if times is None else times
    lines = (",".join(f"{value:.10g}" for value in row) for row in np.column_stack([times, table]))
    return write(name, "\n".join([f"time,{headings}", *lines, ""]))


def thermal_log(name="log.csv", loads=None, **how):
    loads = workload() if loads is None else loads
    return write_log(name, "cpu (°C),gpu (°C),cpu (W),gpu (W)", readings(loads, **how), loads)
