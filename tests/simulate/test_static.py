"""Static solutions, against Ohm's law, ngspice and public reference answers."""

import bz2
import re
from pathlib import Path

import pytest
from helpers import CHAIN, SMALL, column, ngspice, rows
from steps import (
    solve,
)


def test_chain_follows_ohms_law(sfsgl):
    assert solve(sfsgl, CHAIN) == pytest.approx({"vdd": 1, "n1": -1, "n2": -2})
    assert column("out.csv", "drop") == pytest.approx({"vdd": 0, "n1": 2, "n2": 3})


def test_drop_is_measured_from_the_unloaded_voltage(sfsgl):
    deck = "*\nV1 p 0 2\nR1 p a 1\nRleak a 0 3\nI1 a 0 0.4\n.end\n"
    assert solve(sfsgl, deck)["a"] == pytest.approx(1.2)
    assert column("out.csv", "drop")["a"] == pytest.approx(0.3)
    assert "Rleak" in sfsgl("solve", "deck.sp").stderr


def test_generated_grid_agrees_with_ngspice(sfsgl):
    ours = {name.lower(): value for name, value in solve(sfsgl, SMALL).items()}
    assert ours == pytest.approx(ngspice(SMALL), abs=1e-10)


@pytest.mark.parametrize("options", [[], ["--layers", 2], ["--layers", 7, "--nets", 1, "--blocks", 12]])
def test_generate_gives_about_the_nodes_asked_for(sfsgl, options):
    for name in ("a.sp.gz", "b.sp.gz"):
        sfsgl("generate", "--nodes", 5000, "-o", name, *options)
    assert Path("a.sp.gz").read_bytes() == Path("b.sp.gz").read_bytes()
    drops = solve(sfsgl, Path("a.sp.gz"), "drop")
    assert len(drops) == pytest.approx(5000, rel=0.1)
    assert 0.005 < max(drops.values()) < 0.2


@pytest.mark.parametrize("name", ["ibmpg1", "ibmpg2"])
def test_ibm_reference_solutions(sfsgl, data, name):
    sfsgl("solve", data / f"ibm/{name}.spice.bz2", "-o", "out.solution")
    reference = bz2.decompress((data / f"ibm/{name}.solution.bz2").read_bytes()).decode()
    theirs, ours = (dict(map(str.split, text.splitlines())) for text in (reference, Path("out.solution").read_text()))
    assert ours.keys() == theirs.keys()
    assert max(abs(float(ours[node]) - float(theirs[node])) for node in theirs) < 1e-5


def test_ibm_transient_deck_at_time_zero(sfsgl, data):
    ours = solve(sfsgl, data / "ibm/ibmpg1t.spice.bz2")
    text = bz2.decompress((data / "ibm/ibmpg1t.output.bz2").read_bytes()).decode()
    reference = {node: float(value) for node, value in re.findall(r"Node: (\S+)\s+0\.000e\+00 (\S+)", text)}
    assert len(reference) == 20
    assert {node: ours[node] for node in reference} == pytest.approx(reference, abs=1e-6)


@pytest.mark.parametrize(
    ("deck", "report", "field"),
    [("gcd_write_sp_test_vdd", "gcd_test_vdd", "value"), ("gcd_all_vss-spice", "gcd_all_vss", "drop")],
)
def test_openroad_reference_voltages(sfsgl, data, deck, report, field):
    path = data / f"openroad/{deck}.spok"
    ours, sinks = solve(sfsgl, path, field), dict(re.findall(r"\* Sink for (\S+)/\w+\nI\S+ (\S+)", path.read_text()))
    reference = {row["Instance"]: float(row["Voltage"]) for row in rows(data / f"openroad/{report}-voltage.rptok")}
    assert len(sinks) > 500
    assert max(abs(ours[node] - reference[instance]) for instance, node in sinks.items()) < 1e-6


def test_iccad_deck_starts_with_a_card(sfsgl, data):
    assert max(solve(sfsgl, data / "iccad23/testcase11.sp.gz", "drop").values()) == pytest.approx(5.064e-3, abs=1e-6)
