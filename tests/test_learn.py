from pathlib import Path

import numpy as np
import pytest
from helpers import SMALL, column, conductance_error, load, ngspice, strip_and_shuffle
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from sfsgl_cli.learn.kirchhoff.stepwise import fit_terms


def recover(sfsgl, grid, *options):
    sfsgl("simulate", grid, "-o", "m.npz", *options)
    names = strip_and_shuffle("m.npz", "bare.npz")
    sfsgl("learn", "bare.npz", "-o", "learned.sp")
    return conductance_error(load(grid), load("learned.sp"), names.get)


@pytest.mark.parametrize("excitation", ["random", "mixed"])
def test_every_conductance_comes_back(sfsgl, excitation):
    error, extra_edges = recover(sfsgl, SMALL, "--excitation", excitation)
    assert error < 1e-9 and extra_edges == 0


@pytest.mark.once
@pytest.mark.parametrize(
    "deck",
    [
        "ibm/ibmpg1.spice.bz2",
        "openroad/gcd_write_sp_test_vdd.spok",
        "openroad/gcd_all_vss-spice.spok",
        "iccad23/testcase1.sp.gz",
        "iccad23/testcase11.sp.gz",
    ],
)
def test_public_grids_come_back(sfsgl, data, deck):
    error, extra_edges = recover(sfsgl, data / deck)
    assert error < 1e-8 and extra_edges == 0


def test_ngspice_solves_the_learned_deck_as_we_solve_the_original(sfsgl):
    sfsgl("simulate", SMALL, "-o", "m.npz")
    for name in ("learned.sp", "again.sp"):
        sfsgl("learn", "m.npz", "-o", name)
    assert Path("learned.sp").read_bytes() == Path("again.sp").read_bytes()
    sfsgl("solve", SMALL, "-o", "v.csv")
    expected = {name.lower(): value for name, value in column("v.csv", "value").items()}
    assert ngspice("learned.sp") == pytest.approx(expected, abs=1e-9)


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


@given(st.integers(0, 10**6), st.integers(1, 8))
def test_stepwise_fit_equals_scipys_nnls(seed, terms):
    rng = np.random.default_rng(seed)
    columns = rng.standard_normal((20, 45)) + 3 * rng.standard_normal(45)
    target = rng.lognormal(0, 2, terms) @ columns[rng.permutation(20)[:terms]]
    chosen, weights, found = np.zeros(27, np.int64), np.zeros(27), np.zeros(20)
    count = fit_terms(np.pad(columns, ((0, 0), (0, 3))), 20, target, 1e-13, 20, chosen, weights, np.zeros(27))
    found[chosen[:count]] = weights[:count]
    assert count == terms
    assert found == pytest.approx(nnls(columns.T, target)[0], abs=1e-8)
