"""Refinement gives back the grid that made the measurements."""

from pathlib import Path

import numpy as np
import pytest
from examples import THERMAL, hotspot_example, packaged_mesh
from helpers import (
    CHIP,
    SMALL,
    column,
    conductance_error,
    deck,
    load,
    ngspice,
    report,
    strip_and_shuffle,
    write,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls
from steps import learn_and_compare, simulate_and_learn

from sfsgl_cli.learn.kirchhoff.stepwise import fit_terms
from sfsgl_cli.simulate.measure import measure


def recover(sfsgl, grid, *options):
    sfsgl("simulate", grid, "-o", "m.npz", *options)
    names = strip_and_shuffle("m.npz", "bare.npz")
    sfsgl("learn", "bare.npz", "-o", "learned.sp")
    return conductance_error(load(grid), load("learned.sp"), names.get)


@pytest.mark.parametrize("kind", ["mesh2d", "mesh3d"])
def test_a_floating_mesh_comes_back_exactly(sfsgl, kind):
    sfsgl("generate", kind, "--nodes", 1000, "-o", "mesh.sp")
    learned, errors = learn_and_compare(sfsgl, "mesh.sp")
    assert max(errors["err_lambda"], errors["err_r"], learned["holdout_error"]) < 1e-9 and learned["pads"] == 0
    assert errors["density"] == errors["reference_density"]


def test_voltages_may_be_measured_from_one_node_and_names_may_be_any(sfsgl, square):
    sfsgl("simulate", square, "-o", "m.npz")
    stored = np.load("m.npz")
    names = [str(k) for k in range(897)] + ["gnd", "a b", "x=1"]
    np.savez("odd.npz", nodes=names, voltages=stored["voltages"] - stored["voltages"][5], currents=stored["currents"])
    sfsgl("learn", "odd.npz", "-o", "learned.sp")
    assert conductance_error(load(square), load("learned.sp"), dict(zip(stored["nodes"], names)).get)[0] < 1e-9


@pytest.mark.once
def test_a_stack_with_weak_layers_comes_back(sfsgl):
    sfsgl("generate", "stack", "--nodes", 12_000, "-o", "stack.sp")
    sfsgl("simulate", "stack.sp", "-o", "m.npz")
    names = strip_and_shuffle("m.npz", "bare.npz")
    sfsgl("learn", "bare.npz", "-o", "learned.sp")
    error, extra_edges = conductance_error(load("stack.sp"), load("learned.sp"), names.get)
    assert error < 1e-9 and extra_edges == 0


@pytest.mark.parametrize("seed", [1, 2, 7])
def test_the_packages_of_two_nets_mirror_each_other_and_neither_is_flipped(sfsgl, seed):
    bumps = [(x, y) for x in (2, 7, 11) for y in (2, 7, 11)]
    grid = deck("; ".join(packaged_mesh(net, volts, 14, bumps, 0.04) for net, volts in (("d", 1), ("s", 0))))
    learned = simulate_and_learn(
        sfsgl, grid, "--noise", "0.1%", "--excitation", "mixed", "--measurements", 100, "--seed", seed
    )
    assert "flipped" not in learned["stderr"] and learned["fit_for_signoff"]


def test_a_flipped_sensor_is_still_found_under_noise(sfsgl):
    measured = measure(load(deck(packaged_mesh("d", 1, 14, [(2, 2), (11, 11)], 0.04))), 100, "mixed", 1e-3)
    measured.voltages[90] *= -1
    np.savez("m.npz", nodes=measured.nodes.tolist(), voltages=measured.voltages, currents=measured.currents)
    assert f"the voltage at {measured.nodes[90]} has a flipped sign" in sfsgl("learn", "m.npz", "-o", "l.sp").stderr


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


def test_the_learned_deck_keeps_its_blocks_and_ambient(sfsgl):
    sfsgl("simulate", *CHIP, "-o", "m.npz")
    sfsgl("learn", "m.npz", "-o", "learned.sp")
    for grid, folder in ((CHIP, "a"), (["learned.sp"], "b")):
        sfsgl("verify", *grid, "-c", THERMAL, "-o", folder)
        sfsgl("solve", *grid, "-o", f"{folder}/t.csv")
    for table, name in (("blocks.csv", "worst_temperature_K"), ("nodes.csv", "worst_drop"), ("t.csv", "value")):
        assert column(f"b/{table}", name) == pytest.approx(column(f"a/{table}", name), rel=1e-8)
    assert ngspice("learned.sp") == pytest.approx(column("a/t.csv", "value"))


@pytest.mark.once
def test_ev6_is_learned_with_its_rims(sfsgl, data):
    sfsgl("simulate", *hotspot_example(data, "v6"), "-o", "m.npz")
    sfsgl("learn", "m.npz", "-o", "learned.sp", "--report", "r.json")
    sfsgl("compare", *hotspot_example(data, "v6"), "learned.sp", "-c", write("c.yaml", "total: 50%"), "-o", "c.json")
    assert report("r.json")["unsettled"] == 0 and report("c.json")["drop_error_max"] < 1e-8
