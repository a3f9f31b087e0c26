"""Measurements that look fine and are not, and sound ones that used to be misjudged."""

from pathlib import Path

import numpy as np
import pytest
from helpers import column, conductance_error, deck, findings, load, report, write

from sfsgl_cli.simulate.measure import measure

RING = "R1 a b 0.5; R2 b c 0.5; R3 a d 0.4; R4 d e 0.6; R5 e f 0.7; R6 c f 0.3; "
RING += "I1 b 0 10m; I2 c 0 20m; I3 e 0 15m; I4 f 0 25m"


def packaged_mesh(net, volts, side, bumps, ohms):
    """A mesh behind a board and a package so stiff that their voltages are near the noise."""
    cards = [f"V{net} {net}in 0 {volts}", f"R{net}b {net}in {net}brd 0.2m", f"R{net}p {net}brd {net}pkg 0.1m"]
    cards += [f"R{net}u{x}_{y} {net}pkg {net}_{x}_{y} {ohms}" for x, y in bumps]
    for x, y in np.ndindex(side, side):
        node = f"{net}_{x}_{y}"
        cards += [f"R{net}h{x}_{y} {node} {net}_{x + 1}_{y} 0.3"] * (x + 1 < side)
        cards += [f"R{net}v{x}_{y} {node} {net}_{x}_{y + 1} 0.3"] * (y + 1 < side)
        cards.append(f"I{net}{x}_{y} {node} 0 5m" if volts else f"I{net}{x}_{y} 0 {node} 5m")
    return "; ".join(cards)


def learn(sfsgl, grid, *options):
    sfsgl("simulate", grid, "-o", "m.npz", *options)
    said = sfsgl("learn", "m.npz", "-o", "learned.sp", "--report", "r.json").stderr
    return report("r.json") | {"stderr": said}


def table(corner, names, values):
    lines = [[corner, *(f"m{k}" for k in range(values.shape[1]))], *([n, *map(str, v)] for n, v in zip(names, values))]
    return "\n".join(map(",".join, lines))


@pytest.mark.parametrize("when", ["learn", "verify", "prior"])
def test_currents_with_no_unit_that_dwarf_the_designs_are_a_doubt(sfsgl, when):
    design = deck(f"V1 pad 0 1; Rp pad a 0.05; {RING}")
    measured = measure(load(design), 20, "workload" if when == "prior" else "mixed")
    scale = 0.03 / np.abs(measured.currents).max(axis=0)
    write("v.csv", table("node change (V)", measured.nodes, measured.voltages * scale))
    options = {"learn": (["--loads", design], []), "verify": (["--supply", 1], ["--loads", design])}
    learning, verifying = options.get(when, (["--prior", design], []))
    for corner, factor, expected in (("node (mA)", 1e3, set()), ("node", 1, {"no-unit"}), ("node", 1e3, None)):
        currents = write("i.csv", table(corner, measured.nodes, measured.currents * scale * factor))
        sfsgl("learn", "v.csv", "--currents", currents, "-o", "m.sp", *learning)
        sfsgl("verify", "m.sp", "--limit", "5%", "-o", "out", *verifying, status=4 * (expected is None))
        assert findings("out")["current-scale"] == "doubt" if expected is None else set(findings("out")) == expected


@pytest.mark.parametrize("noise", ["0.001%", "0.1%", "1%"])
@pytest.mark.parametrize("seed", range(3))
def test_currents_that_sum_to_zero_cannot_show_one_pad(sfsgl, noise, seed):
    assert not learn(sfsgl, deck(f"V1 pad 0 1; Rp pad a 1; {RING}"), "--noise", noise, "--seed", seed)[
        "fit_for_signoff"
    ]
    sfsgl("verify", "learned.sp", "--limit", "20%", status=4)
    assert learn(sfsgl, "d.sp", "--noise", noise, "--excitation", "mixed")["fit_for_signoff"]
    sfsgl("verify", "learned.sp", "-o", "out")
    assert max(column("out/nodes.csv", "worst_drop").values()) == pytest.approx(0.109, rel=0.02)


def test_nor_whether_two_pads_are_joined_directly(sfsgl):
    learn(sfsgl, deck(f"V1 pad 0 1; Rp pad a 2; Rq pad b 2; {RING}"))
    sfsgl("verify", "d.sp", "--limit", "7%", status=1)
    assert "[supply-assumed]" in sfsgl("verify", "learned.sp", "--limit", "7%", status=4).stdout
    learn(sfsgl, deck("V1 pad 0 1; Rp pad a 2; R1 a b 1; Rq 0 g 2; R2 g h 1; I1 b h 1m"))
    sfsgl("verify", "learned.sp", "--limit", "7%")


def test_nor_can_they_show_a_package_behind_many_bumps(sfsgl):
    cards = packaged_mesh("d", 1, 12, list(np.ndindex(12, 12))[::3], 0.5).replace("0.2m", "0.2")
    assert not learn(sfsgl, deck(cards), "--noise", "0.1%")["fit_for_signoff"]


@pytest.mark.parametrize("seed", [1, 2, 7])
def test_the_packages_of_two_nets_mirror_each_other_and_neither_is_flipped(sfsgl, seed):
    bumps = [(x, y) for x in (2, 7, 11) for y in (2, 7, 11)]
    grid = deck("; ".join(packaged_mesh(net, volts, 14, bumps, 0.04) for net, volts in (("d", 1), ("s", 0))))
    learned = learn(sfsgl, grid, "--noise", "0.1%", "--excitation", "mixed", "--measurements", 100, "--seed", seed)
    assert "flipped" not in learned["stderr"] and learned["fit_for_signoff"]


def test_a_flipped_sensor_is_still_found_under_noise(sfsgl):
    measured = measure(load(deck(packaged_mesh("d", 1, 14, [(2, 2), (11, 11)], 0.04))), 100, "mixed", 1e-3)
    measured.voltages[90] *= -1
    np.savez("m.npz", nodes=measured.nodes.tolist(), voltages=measured.voltages, currents=measured.currents)
    assert f"the voltage at {measured.nodes[90]} has a flipped sign" in sfsgl("learn", "m.npz", "-o", "l.sp").stderr


@pytest.mark.parametrize("seed", range(3))
def test_a_small_noisy_grid_comes_back_with_its_own_edges(sfsgl, seed):
    grid = deck(packaged_mesh("m", 1, 6, [(0, 0), (5, 5)], 0.05))
    learned = learn(sfsgl, grid, "--noise", "0.1%", "--excitation", "mixed", "--measurements", 100, "--seed", seed)
    assert (learned["edges"], learned["pads"]) == (63, 1) and learned["noise"] == pytest.approx(1e-3, rel=0.1)
    assert np.sort(load("learned.sp").graph.weights)[:60] == pytest.approx(1 / 0.3, rel=0.02)


@pytest.mark.parametrize("corner", ["run (rise K)", "run [K rise]", "workload (\u0394T in K)", "run (deg C rise)"])
def test_a_heading_may_say_what_its_unit_is_of(sfsgl, corner):
    watts = np.random.default_rng(0).uniform(0, 3, (24, 2))
    for name, first, values in (("t.csv", corner, watts @ [[2, 1], [1, 2]]), ("t.currents.csv", "run (W)", watts)):
        write(name, "\n".join([f"{first},a,b", *(f"r{k},{a},{b}" for k, (a, b) in enumerate(values))]))
    sfsgl("learn", "t.csv", "--ambient", "25C", "-o", "m.sp")
    assert np.linalg.inv(load("m.sp").graph.matrix().toarray()) == pytest.approx(np.array([[2, 1], [1, 2]]))


def test_an_archives_units_are_used_and_its_other_arrays_named(sfsgl):
    measured = measure(load(deck(f"V1 pad 0 1; Rp pad a 1; {RING}")), 20, "mixed")
    arrays = {"nodes": measured.nodes.tolist(), "voltages": measured.voltages, "currents": 1e3 * measured.currents}
    np.savez("m.npz", **arrays, units=["V", "mA"], gain=[2])
    assert "gain" in sfsgl("learn", "m.npz", "-o", "m.sp").stderr
    assert conductance_error(load("d.sp"), load("m.sp"))[0] < 1e-9
    np.savez("m.npz", **arrays, units=["V", "furlong"])
    assert "'units'" in sfsgl("learn", "m.npz", "-o", "x.sp", status=2).stderr and not Path("x.sp").exists()
