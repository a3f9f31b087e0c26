"""`fix`, against closed forms, a general optimiser and ngspice."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import CHIP, IBM_BUDGETS, column, deck, load, ngspice, rows, write
from meshes import Mesh
from scipy.optimize import minimize

from sfsgl_cli import fix_file
from sfsgl_cli.verify.fixing import widening

CHAIN = "V1 s 0 1; Rpad s n_0_0 1; R1 n_0_0 n_100_0 4; R2 n_100_0 n_400_0 R=4 ; I1 n_400_0 0 10m; .op"


def fix(sfsgl, grid, *options, status=0):
    return json.loads(sfsgl("fix", grid, *options, "-o", "fixed.sp", "--json", status=status).stdout)


def factors():
    return column("fixed.changes.csv", "factor")


@pytest.mark.parametrize(
    "cards, wanted",
    [
        (CHAIN, {"R1": 3.2, "R2": 3.2 / 3}),
        ("V1 s 0 1; Rpad s a 1; R1 a b 6; R2 b c 2; I1 c 0 10m; .op", {"R1": 2.0, "R2": 1.0}),
    ],
    ids=["metal", "conductance"],
)
def test_wires_in_series_take_factors_that_go_as_the_root_of_drop_over_cost(sfsgl, cards, wanted):
    fix(sfsgl, deck(cards), "--limit", "60mV")
    assert {"R2": 1.0} | factors() == pytest.approx(wanted, abs=0.011)
    assert 0.94 <= min(volts for volts in ngspice("fixed.sp").values()) < 0.9405


@pytest.mark.parametrize("volts, seed", [(1.0, 0), (0, 1)])
def test_it_takes_about_as_little_metal_as_a_general_optimiser(sfsgl, volts, seed):
    mesh = Mesh("n", volts, seed)
    limit, metal = 0.7 * mesh.worst(0.4).max(), 1 / mesh.ohms / np.sum(1 / mesh.ohms)
    found = fix(sfsgl, deck(mesh.cards()), "-c", write("c.yaml", "total: 40%"), "--limit", limit)
    ours = np.array([factors().get(f"Rn{k}", 1.0) for k in range(len(metal))])
    assert mesh.worst(0.4, ours).max() <= limit and found["metal_added"] == pytest.approx(metal @ (ours - 1))

    def room(trial):
        gains = mesh.gains(trial)
        order = np.argsort(-gains, axis=1)
        filled = np.diff(np.minimum(np.cumsum(mesh.peaks[order], axis=1), 0.4 * mesh.peaks.sum()), prepend=0)
        return 1 - np.sum(np.take_along_axis(gains, order, 1) * filled, axis=1) / limit

    bounds, rule = [(1, 4)] * len(metal), {"type": "ineq", "fun": room}
    best = minimize(lambda trial: metal @ (trial - 1), np.full(len(metal), 2.0), bounds=bounds, constraints=rule)
    assert best.success and found["metal_added"] < 1.05 * best.fun


def test_the_last_resort_passes_too(sfsgl, monkeypatch):
    monkeypatch.setattr(widening, "_MOST_STEPS", 0)
    monkeypatch.setattr(widening, "_MOST_REPAIRS", 0)
    fix(sfsgl, deck(CHAIN), "--limit", "60mV")
    assert factors() == pytest.approx({"R1": 1.6, "R2": 1.6}, abs=0.011)


def test_only_the_changed_values_differ_from_the_users_text(sfsgl):
    text = "title\n.param k=2\nV1 s 0 1\nRpad s n_0_0 {k}\nr1  n_0_0 n_100_0\tR=8.0 $ mine\n"
    text += "* Sink for u/VDD\nI1 n_100_0 0 10m\n.END\nx\n"
    found = fix_file(write("d.sp", text), "fixed.sp", limit="40.01mV")
    assert Path("fixed.sp").read_text() == text.replace("R=8.0", "R=2.0") and found["verdict"] == "pass"
    fix(sfsgl, "d.sp", "--limit", "20%")
    assert Path("fixed.sp").read_text() == text and not factors()


@pytest.mark.parametrize("storage", ["", "C1 n_400_0 0 1n\n"])
def test_a_deck_with_a_hierarchy_is_written_flat_with_its_names(sfsgl, storage):
    cards = "Vdd s 0 1\nRpad s t 1\nRshort t n_0_0 0\nX1 n_0_0 n_100_0 strap\nR2 n_100_0 n_400_0 8 m=2\n"
    text = f"* t\n.subckt strap a b\nR1 a b 4\n.ends\n{cards}{storage}* Sink for u/VDD\nI1 n_400_0 0 10m\n.end\n"
    write("places.txt", "n_0_0")
    assert not fix(sfsgl, write("d.sp", text), "--limit", "55mV", "--add-pads", "places.txt")["is_own_text"]
    fixed = load("fixed.sp")
    assert {"Rpad", "R2"} <= set(fixed.resistors.names) and "Vdd" in set(fixed.sources.names)
    assert fixed.design.loads.instances.tolist() == ["u"] and ("C1 " in Path("fixed.sp").read_text()) == bool(storage)
    assert ngspice("fixed.sp")["n_400_0"] == pytest.approx(0.945, abs=3e-4)


def test_nets_that_are_wired_together_keep_their_own_limits(sfsgl):
    cards = "V1 s 0 1; V2 r 0 0; Rp s a 0.1; R1 a p 2; Rg r b 0.1; R2 b g 2; Rcore p g 200; I1 p g 10m; .op"
    fix(sfsgl, deck(cards), "--limit", "1V=20mV,0V=12mV")
    volts = ngspice("fixed.sp")
    assert [1 - volts["p"], volts["g"]] == pytest.approx([0.02, 0.012], rel=0.015) and set(factors()) == {"R1", "R2"}


def test_what_stands_in_the_way_is_named_and_nothing_is_written(sfsgl):
    said = sfsgl("fix", deck(CHAIN), "--limit", "20mV", "-o", "fixed.sp", status=1).stdout
    assert (
        "n_400_0 is still 30 mV off, against a limit of 20 mV: 20 mV from wires and vias, 10 mV from the pads" in said
    )
    assert "--most 8.1;" in said and "34% lower" in said and not list(Path().glob("fixed*"))
    fix(sfsgl, "d.sp", "--limit", "20mV", "--most", 8.1)
    assert "Rpad" not in factors()
    fix(sfsgl, "d.sp", "--limit", "25mV", "--widen-pads")
    assert "Rpad" in factors()


@pytest.mark.parametrize("ohms", [[], ["--pad-ohms", 0]])
def test_a_pad_goes_to_the_best_allowed_place(sfsgl, ohms):
    allowed = "--add-pads", write("places.txt", "n_0_0\nn_400_0\nn_100_0\ns")
    fix(sfsgl, deck(f"{CHAIN}; I2 n_100_0 0 1m"), "--limit", "20mV", *allowed, *ohms)
    assert [(row["kind"], row["node_a"]) for row in rows("fixed.changes.csv")] == [("added pad", "n_400_0")]
    assert min(ngspice("fixed.sp").values()) > 0.98


@pytest.mark.parametrize("least, wires", [("10%", 0), ("80%", 2)])
def test_only_the_budgets_that_bind_are_lowered(sfsgl, least, wires):
    cards = deck(f"{CHAIN}; Rpad2 s far 1; I2 far 0 10m")
    budgets = write("c.yaml", "groups: [{loads: I1, budget: 8mA}, {loads: I2, budget: 8mA}]\nlimit: 36mV")
    found = fix(sfsgl, cards, "-c", budgets, "--lower-budgets", "lower.yaml", "--least-budget", least)
    (lowered,) = found["budgets"]
    assert float(lowered["now"][:-1]) == pytest.approx(0.0064 if wires else 0.004, rel=1e-3) and len(factors()) == wires
    sfsgl("verify", "fixed.sp", "-c", "lower.yaml")


def test_with_no_budget_a_total_is_found(sfsgl):
    (lowered,) = fix(sfsgl, deck(CHAIN), "--limit", "45mV", "--lower-budgets", "lower.yaml")["budgets"]
    assert lowered["name"] == "total" and float(lowered["now"][:-1]) == pytest.approx(50, rel=1e-3)


def test_a_doubt_about_the_deck_stays(sfsgl):
    fix(sfsgl, deck(f"{CHAIN}; .options rseries=1"), "--limit", "60mV", status=4)
    fix(sfsgl, "d.sp", "--limit", "60mV", "--waive", "unknown-option")


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["d.sp"], "fix needs a limit"),
        ([*CHIP, "--limit", "60C"], "a floorplan has no wires"),
        (["d.sp", "--limit", "5%", "--most-pads", 1], "go with --add-pads"),
        (["d.sp", "--limit", "5%", "--changes", "d.sp"], "this is also an input"),
    ],
)
def test_refusals(sfsgl, arguments, message):
    deck(CHAIN)
    assert message in sfsgl("fix", *arguments, "-o", "fixed.sp", status=2).stderr and not Path("fixed.sp").exists()


def test_ibmpg1_goes_to_600_millivolts_with_a_quarter_percent_more_metal(sfsgl, data):
    budgets = "-c", write("c.yaml", IBM_BUDGETS), "--limit", "600mV"
    fix(sfsgl, data / "ibm/ibmpg1.spice.bz2", *budgets)
    sfsgl("verify", "fixed.sp", *budgets)
    before, after = load(data / "ibm/ibmpg1.spice.bz2"), load("fixed.sp")
    places = np.array([name.split("_")[-2:] for name in before.design.names], dtype=float)
    squares = np.sum((places[before.resistors.first] - places[before.resistors.second]) ** 2, axis=1)
    ratios = before.resistors.values / after.resistors.values
    assert ratios.min() == 1 and ratios.max() <= 4 and np.all(ratios[squares == 0] == 1)
    assert np.sum(squares / after.resistors.values) / np.sum(squares / before.resistors.values) < 1.0025
