"""Noisy, partial and CSV measurements."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    CASES,
    CHIP,
    CONFIGS,
    IBM_BUDGETS,
    POWER,
    SMALL,
    column,
    conductance_error,
    load,
    report,
    summary,
    write,
)

from sfsgl_cli.formats.spice.writer import write_deck
from sfsgl_cli.simulate.measure import measure
from sfsgl_cli.simulate.variation import varied

ONE_NET = CASES / "one_net.sp"


def learn(sfsgl, *arguments):
    result = sfsgl("learn", *arguments, "-o", "learned.sp", "--report", "r.json")
    return report("r.json") | {"stderr": result.stderr}


def drop_error(sfsgl, reference, model="learned.sp", budgets=IBM_BUDGETS):
    sfsgl("compare", *reference, model, "-c", write("c.yaml", budgets), "-o", "c.json", "--eigenvalues", 3)
    return report("c.json")["drop_error_mean"]


@pytest.mark.parametrize(("noise", "allowed"), [(0.001, 0.01), (0.01, 0.03)])
@pytest.mark.parametrize("grid", ["power", "thermal"])
def test_noise_is_estimated_and_worst_cases_survive_it(sfsgl, grid, noise, allowed):
    files, budgets = ([SMALL], IBM_BUDGETS) if grid == "power" else ([*CHIP, "--cells", "14x16"], "total: 50%")
    sfsgl("simulate", *files, "-o", "m.npz", "--measurements", 100, "--excitation", "mixed", "--noise", noise)
    learned = learn(sfsgl, "m.npz")
    assert noise / 2 < learned["noise"] < 2 * noise and learned["fit_for_signoff"]
    assert drop_error(sfsgl, files, budgets=budgets) < allowed


def test_heavy_noise_keeps_the_lowest_eigenvalues_and_is_called_unfit(sfsgl):
    sfsgl("generate", "mesh2d", "--nodes", 1600, "-o", "mesh.mtx")
    sfsgl("simulate", "mesh.mtx", "-o", "m.npz", "--noise", 0.3)
    assert "not fit for sign-off" in learn(sfsgl, "m.npz")["stderr"]
    sfsgl("compare", "mesh.mtx", "learned.sp", "--eigenvalues", 5, "-o", "c.json")
    assert report("c.json")["err_lambda"] < 0.15


def test_verify_repeats_the_error_and_doubts_a_thin_margin(sfsgl):
    sfsgl("simulate", SMALL, "-o", "m.npz", "--excitation", "mixed", "--noise", "1%")
    error = learn(sfsgl, "m.npz")["holdout_error"]
    result = sfsgl("verify", "learned.sp", "-c", POWER, "-o", "out")
    assert f"{100 * error:.3g}%" in result.stdout and "margin" not in result.stderr
    assert summary("out")["estimate"] and summary("out")["holdout_error"] == error
    limit = max(net["worst_drop"] for net in summary("out")["nets"]) * (1 + error / 2)
    assert "[thin-margin]" in sfsgl("verify", "learned.sp", "-c", POWER, "--limit", f"{limit}V", status=4).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--measurements", 6], "6 measurements are too few"),
        (["--excitation", "workload"], "the currents have rank 16"),
        (["--excitation", "workload", "--sensors", "5%"], "have no voltage reading"),
    ],
)
def test_data_that_cannot_determine_the_grid_are_refused(sfsgl, options, message):
    sfsgl("simulate", SMALL, "-o", "m.npz", *options)
    refusal = sfsgl("learn", "m.npz", "-o", "learned.sp", status=2).stderr
    assert message in refusal and "--prior" in refusal and not Path("learned.sp").exists()


def test_undeclared_currents_at_unseen_nodes_make_the_model_unfit(sfsgl):
    measured = measure(load(SMALL))
    np.savez(
        "m.npz", nodes=measured.nodes.tolist()[::7], voltages=measured.voltages[::7], currents=measured.currents[::7]
    )
    assert not learn(sfsgl, "m.npz")["fit_for_signoff"]


def ladder(size, pads):
    wires = "".join(f"R{k} n{k} n{k + 1} {1 + k % 3}\n" for k in range(size - 1))
    return write("ladder.sp", f"*\nV1 p 0 1\n{wires}" + "".join(f"Rp{k} p n{k} 2\n" for k in pads) + "I1 n3 0 1m\n.end")


@pytest.mark.parametrize("size", [12, 80])
def test_zero_sum_currents_and_few_pads(sfsgl, size):
    sfsgl("simulate", ladder(size, [0]), "-o", "m.npz")
    assert "one pad" in sfsgl("learn", "m.npz", "-o", "learned.sp", status=2).stderr
    for pads, excitation in (([0], "mixed"), ([0, 9], "random"), ([0, 5, 9], "random")):
        sfsgl("simulate", ladder(size, pads), "-o", "m.npz", "--excitation", excitation)
        assert learn(sfsgl, "m.npz")["fit_for_signoff"]
        assert conductance_error(load("ladder.sp"), load("learned.sp"))[0] < 1e-7


def test_the_reduced_network_among_the_loads_verifies_as_the_whole_does(sfsgl):
    lines = ONE_NET.read_text().splitlines()
    loads = [line for line in lines if line.startswith("i")][::10]
    write("few.sp", "\n".join(line for line in lines if not line.startswith("i") or line in loads))
    sensors = write("sensors.txt", "\n".join(line.split()[1] for line in loads))
    sfsgl("simulate", "few.sp", "-o", "m.npz", "--sensors", sensors)
    assert learn(sfsgl, "m.npz")["nodes"] == len(loads)
    for grid, folder in (("few.sp", "a"), ("learned.sp", "b")):
        sfsgl("verify", grid, "-c", CONFIGS / "silicon.yaml", "--nodes", sensors, "-o", folder)
    assert column("b/nodes.csv", "worst_drop") == pytest.approx(column("a/nodes.csv", "worst_drop"), rel=1e-6)


def test_a_model_never_keeps_only_some_of_the_loads(sfsgl):
    sfsgl("simulate", ONE_NET, "-o", "m.npz", "--sensors", 30)
    assert learn(sfsgl, "m.npz")["loads"] == 0
    sfsgl("verify", "learned.sp", status=2)


@pytest.mark.parametrize("case", ["power", "thermal", pytest.param("ibm", marks=pytest.mark.once)])
def test_a_prior_is_fitted_to_few_sensors(sfsgl, request, case):
    files = {"power": [SMALL], "thermal": CHIP}.get(case) or [request.getfixturevalue("data") / "ibm/ibmpg1.spice.bz2"]
    design = load(files[0], **({"power": CHIP[2], "hotspot_config": CHIP[4]} if case == "thermal" else {}))
    write_deck(Path("silicon.sp"), varied(design), "silicon")
    sensors, budgets = ("36", "total: 50%") if case == "thermal" else ("5%", IBM_BUDGETS)
    sfsgl("simulate", "silicon.sp", "-o", "m.npz", "--sensors", sensors, "--excitation", "workload", "--noise", "1%")
    learned = learn(sfsgl, "m.npz", "--prior", *files)
    write_deck(Path("design.sp"), design, "design")
    assert drop_error(sfsgl, ["silicon.sp"], "design.sp", budgets) > 0.1
    assert drop_error(sfsgl, ["silicon.sp"], budgets=budgets) < 0.015
    assert learned["edges"] == len(design.graph.heads) and 0.008 < learned["holdout_error"] < 0.05


def test_the_report_finds_the_layer_that_differs(sfsgl):
    text = re.sub(
        r"(?m)^(R\d+ n1_m2_\S+ n1_m2_\S+) (\S+)", lambda m: f"{m[1]} {1.6 * float(m[2])}", ONE_NET.read_text()
    )
    sfsgl("simulate", write("silicon.sp", text), "-o", "m.npz", "--sensors", "20%", "--excitation", "mixed")
    first = learn(sfsgl, "m.npz", "--prior", ONE_NET)["differences"][0]
    assert first["part"].startswith("resistors in m2") and first["ratio"] == pytest.approx(1 / 1.6, rel=0.1)


@pytest.mark.parametrize(("name", "layout"), [("m.csv", "wide"), ("m.tsv", "wide"), ("m.csv.gz", "long")])
@pytest.mark.parametrize("grid", [[SMALL], [*CHIP, "--cells", "9x9"]])
def test_simulated_tables_are_learned_exactly(sfsgl, grid, name, layout):
    sfsgl("simulate", *grid, "-o", name, "--layout", layout)
    learn(sfsgl, name, "--loads", *grid)
    assert drop_error(sfsgl, grid, budgets="total: 40%") < 1e-8


@pytest.fixture
def lab():
    """Absolute millivolts and drawn milliamperes of one_net.sp, rounded as an export would."""
    measured = measure(load(ONE_NET), excitation="mixed")
    return measured.nodes.tolist(), 800 + 1e3 * measured.voltages, -1e3 * measured.currents


def table(names, values, unit, digits=12):
    head = ",".join(["node", *(f"m{k} ({unit})" for k in range(values.shape[1]))])
    return "\n".join([head, *(",".join([name, *(f"{v:.{digits}g}" for v in row)]) for name, row in zip(names, values))])


def learn_tables(sfsgl, voltages, currents):
    return learn(
        sfsgl, write("v.csv", voltages), "--currents", write("i.csv", currents), "--supply", "800mV", "--drawn"
    )


def transposed(text):
    return "\n".join(map(",".join, zip(*(line.split(",") for line in text.split("\n")))))


def long_form(text, unit):
    head, *lines = (line.split(",") for line in text.split("\n"))
    cells = (f"{run.split()[0]},{name},{v}" for name, *row in lines for run, v in zip(head[1:], row))
    return "\n".join([f"Measurement,Node,{unit}", *cells])


def test_every_spelling_gives_the_same_model(sfsgl, lab):
    names, x, y = lab
    voltages, currents = table(names, x, "mV"), table(names, y, "mA")
    learn_tables(sfsgl, voltages, currents)
    clean = Path("learned.sp").read_text()
    spellings = [
        (b"\xef\xbb\xbf" + voltages.replace("\n", "\r\n").encode(), currents.replace(",", "\t").encode("utf-16")),
        (voltages.replace(",", ";").replace(".", ","), "sep=;\n" + currents.replace(",", ";")),
        ("Bench 3, lot 7\n\n" + voltages.replace("\n", "\n,,\n", 3), currents.upper()),
        (table(names[::-1], x[::-1], "mV"), currents + "\n\n"),
        (
            "\n".join(",".join(["note", *line.split(",")[1:], line.split(",")[0]]) for line in voltages.split("\n")),
            currents,
        ),
        (voltages.replace(" (mV)", "\uff08mV\uff09"), currents),
        (long_form(voltages, "Voltage [mV]"), long_form(currents, "current_mA")),
        (transposed(voltages.replace(" (mV)", "").replace("node", "workload (mV)")), currents),
    ]
    for pair in spellings:
        learn_tables(sfsgl, *pair)
        assert Path("learned.sp").read_text() == clean
    assert drop_error(sfsgl, [ONE_NET]) < 1e-7


def test_six_digits_lose_next_to_nothing(sfsgl, lab):
    names, x, y = lab
    learn_tables(sfsgl, table(names, x, "mV", 6), table(names, y, "mA", 6))
    assert drop_error(sfsgl, [ONE_NET]) < 1e-3


@pytest.mark.parametrize("fault", ["missing", "voltage", "current", "all"])
def test_faults_are_mended_and_named(sfsgl, lab, fault):
    names, x, y = lab
    x[40] = {"missing": np.where(np.arange(50) == 3, np.nan, x[40]), "voltage": 1600 - x[40]}.get(fault, x[40])
    y[slice(None) if fault == "all" else 40] *= -1 if fault in ("current", "all") else 1
    warned = learn_tables(sfsgl, table(names, x, "mV").replace("nan", ""), table(names, y, "mA"))["stderr"]
    assert ("opposite signs" if fault == "all" else names[40]) in warned
    assert drop_error(sfsgl, [ONE_NET]) < 1e-6


def test_what_cannot_be_mended_is_named(sfsgl, lab):
    names, x, y = lab
    write("i.csv", table(names, y, "mA"))
    good, x[40] = table(names, x, "mV"), 795
    for voltages, options, message in [
        (table(names, x, "mV"), ["--supply", 0.8], f"{names[40]} never changes"),
        (good, [], "absolute readings"),
        (good.replace(" (mV)", ""), ["--supply", 0.8], "far from the unloaded value"),
        (good.replace("mV", "mA"), ["--supply", 0.8], "swapped"),
        (good + f"\n{names[0]}" + ",1" * 50, ["--supply", 0.8], "there twice"),
        (good + "\nTotal" + ",1" * 50, ["--supply", 0.8], "looks like a summary"),
        (good + "\nn9,1,2", ["--supply", 0.8], f"v.csv:{len(names) + 2}: 3 fields"),
    ]:
        refusal = sfsgl("learn", write("v.csv", voltages), "--currents", "i.csv", "-o", "l.sp", *options, status=2)
        assert message in refusal.stderr


def test_a_prior_does_without_faulty_sensors(sfsgl):
    files = "--currents", CASES / "workloads.csv", "--prior", ONE_NET
    learn(sfsgl, CASES / "sensors.csv", *files)
    Path("learned.sp").rename("sound.sp")
    lines = [line.split(",") for line in (CASES / "sensors.csv").read_text().splitlines()]
    lines[3][1:], lines[9][4] = ["791.5"] * 20, "N/A"
    lines[20][1:] = [str(1600 - float(value)) for value in lines[20][1:]]
    warned = learn(sfsgl, write("v.csv", "\n".join(map(",".join, lines))), *files)["stderr"]
    assert all(lines[k][0] in warned for k in (3, 9, 20))
    assert drop_error(sfsgl, ["sound.sp"]) < 0.003


def test_celsius_readings_and_block_powers_fit_a_floorplan(sfsgl):
    design = load(CHIP[0], power=CHIP[2], hotspot_config=CHIP[4])
    silicon, watts = design.graph.scaled(0.8).matrix().toarray(), np.random.default_rng(0).uniform(0, 9, (9, 20))
    celsius = 45 + np.linalg.solve(silicon, design.design.injection @ watts)[:480:17]
    write("t.csv", table(design.design.names.tolist()[:480:17], celsius, "°C", 5).encode("cp1252"))
    learn(
        sfsgl,
        "t.csv",
        "--currents",
        write("p.csv", table(design.design.loads.names.tolist(), watts, "W")),
        "--prior",
        *CHIP,
    )
    sfsgl("compare", *CHIP, "learned.sp", "-o", "c.json")
    assert report("c.json")["drop_error_mean"] == pytest.approx(0.25, abs=0.01)


def test_loads_come_from_a_csv_or_a_design(sfsgl):
    measured = measure(load(ONE_NET))
    np.savez("m.npz", nodes=measured.nodes.tolist(), voltages=measured.voltages, currents=measured.currents)
    cards = [line.split() for line in ONE_NET.read_text().splitlines() if line.startswith("i")]
    write(
        "loads.csv",
        "Name;Node;Peak (mA)\n" + "\n".join(f"{c[0]};{c[1]};{1e3 * float(c[3])}".replace(".", ",") for c in cards),
    )
    sfsgl("verify", ONE_NET, "-c", CONFIGS / "silicon.yaml", "-o", "a")
    for learning, verifying in ((["--supply", 0.8, "--loads", "loads.csv"], []), ([], ["--loads", ONE_NET])):
        learn(sfsgl, "m.npz", *learning)
        sfsgl("verify", "learned.sp", "-c", CONFIGS / "silicon.yaml", "-o", "b", *verifying)
        assert summary("b")["nets"][0]["margin"] == pytest.approx(summary("a")["nets"][0]["margin"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"voltages": np.ones((2, 3))}, "has shape (2, 3)"),
        ({"currents": np.ones((3, 5))}, "each of the 4 measurements"),
        ({"nodes": ["a", "b", "A"]}, "duplicate names"),
        ({"nodes": np.array(["a", "b", {}], dtype=object)}, "pickled"),
        ({"voltages": np.full((3, 4), np.inf)}, "infinite at node a"),
        ({"format_version": 99}, "later sfsgl"),
    ],
)
def test_bad_archives(sfsgl, change, message):
    np.savez("m.npz", **{"nodes": ["a", "b", "c"], "voltages": np.eye(3, 4), "currents": np.eye(3, 4), **change})
    assert message in sfsgl("learn", "m.npz", "-o", "l.sp", status=2).stderr
    write("m.npz", Path("m.npz").read_bytes()[:200])
    assert "truncated" in sfsgl("learn", "m.npz", "-o", "l.sp", status=2).stderr
