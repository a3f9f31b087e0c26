"""Synthetic measurements."""

from pathlib import Path

import numpy as np
import pytest
from helpers import CHAIN, CHIP, SMALL, load, write

import sfsgl_cli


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


def workloads(grid=SMALL, **options):
    return sfsgl_cli.simulate_grid(load(grid), excitation="workload", **options)


def test_each_sensor_keeps_its_own_gain_and_offset():
    clean = workloads().voltages
    gains, offsets = workloads(gain_error="3%").voltages / clean, workloads(offset="2mV").voltages - clean
    assert np.ptp(gains, axis=1).max() < 1e-12 and np.ptp(offsets, axis=1).max() < 1e-12
    assert (gains.std(), offsets.std()) == pytest.approx((0.03, 0.002), rel=0.05)
    assert np.std(workloads(offset="5%").voltages - clean) == pytest.approx(0.05 * np.sqrt(np.mean(clean**2)), rel=0.05)


def test_readings_are_rounded_to_whole_degrees_celsius(sfsgl):
    for name, options in (("clean.npz", ()), ("whole.npz", ("--resolution", "1K"))):
        sfsgl("simulate", *CHIP, "--ambient", "40.3C", "--excitation", "workload", "-o", name, *options)
    assert 40.3 + np.load("whole.npz")["voltages"] == pytest.approx(np.round(40.3 + np.load("clean.npz")["voltages"]))


@pytest.mark.parametrize("excitation", ["random", "workload"])
def test_the_currents_that_flow_are_off_those_that_are_stored(excitation):
    grid = load(SMALL)
    clean, off = (sfsgl_cli.simulate_grid(grid, excitation=excitation, current_error=error) for error in (0, "5%"))
    assert off.currents == pytest.approx(clean.currents)
    driven = np.abs(clean.currents) > 1e-9
    errors = (grid.graph.matrix() @ off.voltages)[driven] / clean.currents[driven] - 1
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(0.05, rel=0.15)


def changed_resistors(design):
    drawn, silicon = design.resistors, load("silicon.sp").resistors
    ratio = silicon.values[silicon.names.find(drawn.names)] / drawn.values
    return {drawn.names[k]: ratio[k] for k in np.flatnonzero(np.abs(ratio - 1) > 1e-9)}


def test_defects_are_named_and_the_measurements_do_not_say_so(sfsgl):
    defects = "--defects", "pads:2, vias=8, R7=3"
    said = sfsgl("simulate", SMALL, "-o", "m.npz", "--silicon", "silicon.sp", *defects).stderr
    changed, stored = changed_resistors(load(SMALL)), np.load("m.npz")
    assert sorted(changed.values()) == pytest.approx([3, 8, 1e6, 1e6]) and changed["R7"] == pytest.approx(3)
    assert all(f"of {name} is" in said for name in changed) and b"defect" not in Path("m.npz").read_bytes()
    assert np.allclose(load("silicon.sp").graph.matrix() @ stored["voltages"], stored["currents"], atol=1e-9)


def test_a_void_is_a_square_of_the_interface(sfsgl):
    sfsgl("simulate", *CHIP, "-o", "m.npz", "--silicon", "silicon.sp", "--defects", "void", "--cells", "24x24")
    design = load(CHIP[0], power=CHIP[2], hotspot_config=CHIP[4], cells="24x24")
    changed, cards = changed_resistors(design), design.resistors
    ends = {design.design.names[cards.first[k]][:2] for k, name in enumerate(cards.names) if name in changed}
    assert ends == {"t1"} and 4 <= len(changed) <= 9 and list(changed.values()) == pytest.approx([10] * len(changed))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--defects", "pads"), "would cut nodes off"),
        (("--defects", "pads:2=3"), "no place for 2"),
        (("--defects", "void"), "no place for 1 void"),
        (("--defects", "R9"), "no resistor named R9"),
        (("--defects", "R1=-2"), "is not like"),
        (("--defects", "R1,"), "is not like"),
        (("--gain-error", "3"), "not a share below 100%"),
        (("--offset", "1K"), "must be in V"),
        (("--silicon", "m.npz"), "also an input"),
    ],
)
def test_impossible_faults_are_refused(sfsgl, options, message):
    assert message in sfsgl("simulate", write("d.sp", CHAIN), "-o", "m.npz", *options, status=2).stderr
    assert not Path("m.npz").exists()
