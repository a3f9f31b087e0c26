from pathlib import Path

import numpy as np
import pytest
from helpers import CHAIN, CONFIGS, IBM_BUDGETS, POWER, SMALL, column, ngspice, rows, summary, write


def verify(sfsgl, deck, constraints, *options, status=0):
    deck = deck if isinstance(deck, Path) else write("deck.sp", deck)
    constraints = constraints if isinstance(constraints, Path) else write("c.yaml", constraints)
    return sfsgl("verify", deck, "-c", constraints, "-o", "out", *options, status=status)


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_budget_goes_to_the_load_farthest_from_the_pad(sfsgl, solver):
    verify(sfsgl, CHAIN, "total: 1.5A", "--solver", solver)
    assert column("out/nodes.csv", "worst_drop") == pytest.approx({"vdd": 0, "n1": 1.5, "n2": 2.5})
    assert list(rows("out/nodes.csv")[0])[:4] == ["node", "net", "worst_drop", "lower_bound"]
    (net,) = summary("out")["nets"]
    assert (net["name"], net["worst_node"], summary("out")["passed"]) == ("1V", "n2", None)
    assert net["budgets"][0]["shadow_price"] == pytest.approx(1.0)  # the last ampere goes through 1 ohm


def test_limit_sets_the_exit_status_and_lists_violations(sfsgl):
    assert "FAIL" in verify(sfsgl, CHAIN, "total: 1.5A\nlimit: 2V", status=1).stdout
    assert column("out/violations.csv", "excess") == pytest.approx({"n2": 0.5})
    verify(sfsgl, CHAIN, "total: 1.5A\nlimit: 2V", "--limit", "260%")
    assert summary("out")["passed"] is True and rows("out/violations.csv") == []
    verify(sfsgl, CHAIN, "total: 1.5A")
    assert not Path("out/violations.csv").exists()


PLACED = "*\nV1 p 0 1\n" + "".join(
    f"R{k} p n1_{x}_{y} 1\nI{name} n1_{x}_{y} 0 2\n"
    for k, (name, x, y) in enumerate([("cpu_a", 0, 0), ("cpu_b[1]", 90, 0), ("gpu_a", 0, 90), ("gpu_b", 90, 90)])
)


@pytest.mark.parametrize(
    ("constraints", "drops"),
    [
        ("peak_scale: 0.5", [1, 1, 1, 1]),
        ("groups: [{loads: 'ICPU_*', budget: 25%}]", [1, 1, 2, 2]),
        ("groups: [{loads: ['icpu_b[1]', '*gpu_?'], budget: 500mA}]", [2, 0.5, 0.5, 0.5]),
        ("groups: [{loads: 'i[!c]pu_a', budget: 1}]", [2, 2, 1, 2]),
        ("groups: [{region: [0, 0, 10, 90], budget: 0}]", [0, 2, 0, 2]),
        ("groups: [{each: '_(a)$', budget: 10%}]", [0.4, 2, 0.4, 2]),
        ("groups: [{tiles: [2, 1], budget: 10%}]", [0.4] * 4),
        ("groups: [{tiles: [2, 2], loads: 'igpu*', budget: 10%}]", [2, 2, 0.2, 0.2]),
    ],
)
def test_each_kind_of_group(sfsgl, constraints, drops):
    verify(sfsgl, PLACED, constraints)
    assert list(column("out/nodes.csv", "worst_drop").values())[1:] == pytest.approx(drops)


@pytest.mark.parametrize(
    ("deck", "constraints", "message"),
    [
        ("*\nV1 a 0 1\nR1 a b 1\n.end", "limit: 5%", "no loads"),
        ("*\nV1 a 0 1\nR1 a b 1\nI1 b 0 0\nI2 a 0 1\n.end", "limit: 5%", "no load draws"),
        (CHAIN, "\ngroups:\n- {name: cpu, loads: x*, budget: 1}", "c.yaml:3: group 'cpu' matches no load"),
        (CHAIN, "groups: [{loads: [i1, i7], budget: 1}]", "no load matches i7"),
        (CHAIN, "groups: [{tiles: [2, 2], budget: 1}]", "no coordinates"),
        (PLACED, "groups: [{region: [500, 0, 600, 9], budget: 1}]", "the loads lie in [0, 0, 90, 90]"),
        ("*\nR1 a 0 1\nI1 0 a 1\n.end", "limit: 5%", "every supply here is 0 V"),
        (CHAIN, "limit: 5", "Write 5% or 5mV"),
    ],
)
def test_a_check_that_would_say_nothing_is_an_error(sfsgl, deck, constraints, message):
    assert message in verify(sfsgl, deck, constraints, status=2).stderr
    assert not Path("out").exists()


def test_chosen_nodes_are_exact_and_within_the_bounds(sfsgl):
    verify(sfsgl, SMALL, POWER, "--gap", "5%")
    upper, lower = column("out/nodes.csv", "worst_drop"), column("out/nodes.csv", "lower_bound")
    verify(sfsgl, SMALL, POWER, "--nodes", 50)
    exact = column("out/nodes.csv", "worst_drop")
    assert len(exact) == 50 and exact == column("out/nodes.csv", "lower_bound")
    assert all(lower[node] - 1e-13 <= value <= upper[node] + 1e-13 for node, value in exact.items())


def test_threads_do_not_change_a_digit(sfsgl):
    found = []
    for jobs in (1, 2):
        verify(sfsgl, SMALL, CONFIGS / "crossing.yaml", "--jobs", jobs)
        found.append(Path("out/nodes.csv").read_bytes())
    assert found[0] == found[1]


@pytest.mark.parametrize("constraints", [POWER, CONFIGS / "crossing.yaml"])
def test_ngspice_solves_the_worst_pattern_to_the_worst_drop(sfsgl, constraints):
    verify(sfsgl, SMALL, constraints)
    for net in summary("out")["nets"]:
        voltage = ngspice(f"out/worst-{net['name']}.sp")[net["worst_node"].lower()]
        assert abs(voltage - net["supply"]) == pytest.approx(net["worst_drop"], rel=1e-8)
        assert all(use["used"] <= use["budget"] * (1 + 1e-12) for use in net["budgets"])
        assert net["budgets"][-1]["share"] == pytest.approx(1)


def test_shadow_price_is_the_drop_saved_by_a_smaller_budget(sfsgl):
    nets = []
    for total in (0.02, 0.02 - 1e-7):
        verify(sfsgl, SMALL, IBM_BUDGETS.replace("30%", f"{total!r}A"))
        nets.append(summary("out")["nets"][0])
    saved = (nets[0]["worst_drop"] - nets[1]["worst_drop"]) / 1e-7
    assert nets[0]["budgets"][-1]["shadow_price"] == pytest.approx(saved, rel=1e-4)


BRIDGE = "*\nVa a 0 1\nVb b 0 1\nR1 a x 1\nR2 x y 2\nR3 x y 2\nR4 y b 1\nIx x 0 3\nIy y 0 6\nIpad b 0 1\n.end\n"


def test_edge_currents_take_the_worse_direction_and_pads_count_their_own_loads(sfsgl):
    verify(sfsgl, BRIDGE, "peak_scale: 1", "--edges", "all", "--edge-limit", "5.5A", status=1)
    expected = {"R1": 4, "R2": 1, "R3": 1, "R4": 5, "Va": 4, "Vb": 6}
    assert column("out/edges.csv", "worst_current") == pytest.approx(expected)
    assert [row["edge"] for row in rows("out/edges.csv") if row["violates"] == "1"] == ["Vb"]
    verify(sfsgl, BRIDGE, "total: 3A", "--edges", write("edges.txt", "r2\nY x\nvb\n"))
    assert column("out/edges.csv", "worst_current") == pytest.approx({"R2": 0.5, "Vb": 7 / 3, "Y x": 1})


def test_branch_currents_reach_those_that_openroad_reports(sfsgl, data):
    sfsgl("verify", data / "openroad/gcd_write_sp_test_vdd.spok", "--edges", "all", "-o", "out")
    ours = max(float(row["worst_current"]) for row in rows("out/edges.csv") if row["kind"] == "branch")
    theirs = max(float(row["Current"]) for row in rows(data / "openroad/gcd_em_test_vdd-em.rptok"))
    assert ours >= theirs * (1 - 1e-3)
    assert ours == pytest.approx(theirs, rel=0.05)


def test_budget_drafts_a_file_that_verify_takes(sfsgl):
    sfsgl("budget", SMALL, "-o", "draft.yaml")
    assert "iB32_*" in Path("draft.yaml").read_text()
    drafted = verify(sfsgl, SMALL, Path("draft.yaml")) and column("out/nodes.csv", "worst_drop")
    verify(sfsgl, SMALL, IBM_BUDGETS)
    assert drafted == pytest.approx(column("out/nodes.csv", "worst_drop"))
    assert "tiles: [3, 2]" in sfsgl("budget", SMALL, "--tiles", "3x2").stdout


def test_budget_finds_the_largest_total(sfsgl):
    assert "total: 1.49999A" in sfsgl("budget", write("chain.sp", CHAIN), "--limit", "2.5V").stdout
    assert "total: 100%" in sfsgl("budget", "chain.sp", "--limit", "3.5V").stdout
    sfsgl("budget", SMALL, "-c", CONFIGS / "crossing.yaml", "--limit", "5mV", "-o", "largest.yaml")
    verify(sfsgl, SMALL, Path("largest.yaml"))
    total = summary("out")["nets"][0]["budgets"][-1]["budget"]
    text = Path("largest.yaml").read_text().replace(f"total: {total:g}A", f"total: {total * 1.0001}A")
    verify(sfsgl, SMALL, text, status=1)


@pytest.mark.parametrize(("name", "learn"), [("ibmpg1", False), ("ibmpg1", True), ("ibmpg2", False)])
def test_ibm_reference_worst_drops(sfsgl, data, name, learn):
    grid = data / f"ibm/{name}.spice.bz2"
    if learn:
        sfsgl("simulate", grid, "-o", "m.npz")
        sfsgl("learn", "m.npz", "-o", grid := Path("learned.sp"))
    reference = [row for row in rows(data / "ibm/worst-drops.csv") if row["grid"] == name]
    expected = {row["node"]: float(row["worst_drop"]) for row in reference}
    for solver in ("auto", "highs"):
        verify(sfsgl, grid, IBM_BUDGETS, "--nodes", write("nodes.txt", "\n".join(expected)), "--solver", solver)
        assert column("out/nodes.csv", "worst_drop") == pytest.approx(expected, abs=1e-7)
    if name == "ibmpg1":
        verify(sfsgl, grid, IBM_BUDGETS)
        worst = {row["net"]: float(row["worst_drop"]) for row in reference if row["is_worst_of_net"] == "1"}
        assert {net["name"]: net["worst_drop"] for net in summary("out")["nets"]} == pytest.approx(worst, abs=1e-7)
        assert len(rows("out/nodes.csv")) == 30_635


def test_transient_deck_is_verified_at_its_pulse_peaks(sfsgl, data):
    import bz2
    import re

    text = bz2.decompress((data / "ibm/ibmpg1t.spice.bz2").read_bytes()).decode()
    sfsgl("solve", write("peaks.sp", re.sub(r"\S+ pulse\([^,]+, ([^,]+),.*", r"\1", text)), "-o", "peaks.csv")
    sfsgl("verify", data / "ibm/ibmpg1t.spice.bz2", "-o", "out", "--no-decks")
    found, expected = column("out/nodes.csv", "worst_drop"), column("peaks.csv", "drop")
    assert np.allclose([found[node] for node in expected], list(expected.values()), atol=1e-9)
