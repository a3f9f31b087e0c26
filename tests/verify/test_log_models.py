"""`verify` and `budget` on a model that was learned from a log, against the network that made the log."""

import re
import shutil

import numpy as np
import pytest
from chips import AMBIENT, GAINS, OFFSETS, PEAKS, rises, thermal_log
from helpers import best_lp, column, findings, ngspice, ngspice_over_time, rows, summary, write

from sfsgl_cli import learn_grid, read_log, write_grid

REST = AMBIENT + OFFSETS
SLICE, WINDOW = 0.05, 2.0


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learned")
    write_grid(folder / "m.sp", learn_grid(read_log(thermal_log(folder / "log.csv", noise=0.2))))
    return folder


@pytest.fixture
def verify(sfsgl, learned):
    """Gives the worst reading of each sensor and its interval, in degrees Celsius."""
    shutil.copytree(learned, ".", dirs_exist_ok=True)

    def run(budgets, *options, status=0):
        sfsgl("verify", "m.sp", "-c", write("c.yaml", budgets), "-o", "out", "--no-html", *options, status=status)
        ambient = summary("out")["nets"][0]["ambient_C"]
        found = (column("out/nodes.csv", name) for name in ("drop_low", "total_drop", "drop_high"))
        return [ambient + np.array([own["cpu"], own["gpu"]]) for own in found]

    return run


def steady(total):
    return REST + np.array([best_lp(gains[:2], PEAKS, [[1, 1]], [total]) for gains in GAINS])


def over_time(mean):
    """By one LP a sensor, over 60 s in which the loads are held for a `SLICE` at a time."""
    count, span = round(60 / SLICE), round(WINDOW / SLICE)
    pulse = np.eye(count + 1)[:, :1]
    responses = np.array([rises(pulse, [node], np.zeros(3), held=True, step=SLICE)[1:] for node in (0, 1)])
    windows = np.tile((np.tri(count) - np.tri(count, k=-span))[span - 1 :], 2) / span
    caps = np.full(len(windows), mean)
    return REST + np.array([best_lp(responses[..., k].ravel(), np.repeat(PEAKS, count), windows, caps) for k in (0, 1)])


def test_the_interval_holds_the_truth_at_the_sensors_only(verify):
    low, worst, high = verify("total: 7W\nlimit: 60C")
    assert np.all((low < steady(7)) & (steady(7) < high) & (high - low < 1)) and worst == pytest.approx(
        steady(7), abs=0.2
    )
    assert [row["node"] for row in rows("out/nodes.csv")] == ["cpu", "gpu"] and findings("out")[
        "sensors-only"
    ] == "note"
    assert ngspice("out/worst-thermal.sp")["gpu"] - 273.15 == pytest.approx(worst[1], abs=1e-3)
    verify(f"total: 7W\nlimit: {low.max() - 0.01}C", status=1)
    verify(f"total: 7W\nlimit: {worst.max() + 0.01}C", status=4)


@pytest.mark.once
def test_under_a_sustained_power_the_interval_holds_the_truth(verify):
    low, _, high = verify(f"sustained: {{budget: 4W, over: {WINDOW}s}}", "--dynamic")
    true = over_time(4.0)
    assert np.all((low < true) & (true < high) & (high - low < 1.5)) and true[0] > steady(4)[0] + 1
    assert ngspice_over_time("out/worst-thermal.sp")["gpu"][-1] - 273.15 == pytest.approx(true[1], abs=0.1)


@pytest.mark.parametrize(
    "options, truth, slack",
    [([], steady, 0.5), pytest.param(["--sustained", WINDOW], over_time, 1.0, marks=pytest.mark.once)],
)
def test_the_largest_budget_keeps_the_real_chip_just_within_the_limit(sfsgl, verify, options, truth, slack):
    said = sfsgl("budget", "m.sp", "--limit", "50C", *options, "-o", "largest.yaml").stdout
    assert 50 - slack < truth(float(re.search(r"passes 50C.*: (.*)W", said)[1])).max() <= 50
    sfsgl("verify", "m.sp", "-c", "largest.yaml", *["--dynamic"] * bool(options), "--strict")


@pytest.mark.parametrize(
    "budgets, options",
    [
        ("peak_scale: 3", []),
        ("total: 40W", []),
        ("total: 7W", ["--ambient", "45C"]),
        ("sustained: {budget: 9.5W, over: 10ms}", ["--dynamic", "--gap", "20%"]),
    ],
)
def test_what_the_log_never_saw_is_in_doubt(verify, budgets, options):
    verify(f"{budgets}\nlimit: 190C", *options, status=4)
    assert findings("out")["beyond-log"] == "doubt"


def test_a_corner_scales_the_rise_and_keeps_the_offsets(verify):
    (_, rest, _), (low, worst, high) = (verify(f"total: {watts}W") for watts in (1e-9, 7))
    low_scaled, scaled, high_scaled = verify("total: 7W", "--resistance-scale", 1.5)
    assert scaled == pytest.approx(rest + 1.5 * (worst - rest)) and np.all(high_scaled - low_scaled > high - low)
