"""Synthetic measurements."""

from pathlib import Path

import numpy as np
import pytest
from helpers import SMALL, load


def test_measurements_follow_the_paper(sfsgl):
    sfsgl("simulate", SMALL, "-o", "clean.npz", "--measurements", 7)
    sfsgl("simulate", SMALL, "-o", "noisy.npz", "--measurements", 7, "--noise", "3%")
    clean, noisy = np.load("clean.npz"), np.load("noisy.npz")
    x, y = clean["voltages"], clean["currents"]
    assert np.allclose(load(SMALL).graph.matrix() @ x, y, atol=1e-11)
    assert np.allclose(y.sum(axis=0), 0) and np.allclose(np.linalg.norm(y, axis=0), 1)
    assert np.linalg.norm(noisy["voltages"] - x, axis=0) / np.linalg.norm(x, axis=0) == pytest.approx([0.03] * 7)


def test_workloads_keep_within_the_peaks(sfsgl):
    sfsgl("simulate", SMALL, "-o", "m.npz", "--excitation", "workload")
    design, y = load(SMALL).design, np.load("m.npz")["currents"]
    full = design.injection @ design.loads.peak
    activity = y[full != 0] / full[full != 0, None]
    assert not y[full == 0].any() and activity.min() >= 0 and activity.max() <= 1
    assert np.linalg.matrix_rank(activity) == 16


def test_measurements_store_nothing_of_the_wires(sfsgl):
    text = SMALL.read_text()
    first = next(line for line in text.splitlines() if line.startswith("R"))
    Path("other.sp").write_text(text.replace(".op", f"Rextra {first.split()[1]} n1_m1_500_0 7\n.op"))
    for grid, name in ((SMALL, "a.npz"), ("other.sp", "b.npz")):
        sfsgl("simulate", grid, "-o", name)
    a, b = np.load("a.npz"), np.load("b.npz")
    assert [key for key in a if not np.array_equal(a[key], b[key])] == ["voltages"]
