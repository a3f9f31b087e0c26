import re
from pathlib import Path

import numpy as np
import pytest
from helpers import CHIP, CONFIGS, best_lp, column, load, ngspice, report, rows, summary, write

THERMAL = CONFIGS / "thermal.yaml"


def example(data, name):
    folder = data / "hotspot" / name
    grid, trace = ("example.lcf", "example.ptrace") if name == "example3" else ("ev6.flp", "gcc.ptrace")
    more = ["hotspot.config"] if name == "v6" else ["example.config", "--materials", folder / "example.materials"]
    return [folder / grid, "--power", folder / trace, "--hotspot-config", folder / more[0], *more[1:]]


def last_numbers(path):
    return [float(line.split()[-1]) for line in Path(path).read_text().splitlines() if line and ":" not in line]


@pytest.mark.parametrize("name", ["v6", "example2", "example3"])
def test_hotspots_own_answers(sfsgl, data, name):
    sfsgl("solve", *example(data, name), "-o", "a.grid.steady", "-o", "a.steady")
    stem = data / "hotspot" / name / ("example" if name == "example3" else "gcc")
    theirs = last_numbers(f"{stem}.grid.steady")
    assert last_numbers("a.grid.steady")[: len(theirs)] == pytest.approx(theirs, abs=0.0101)
    theirs, ours = (
        dict(map(str.split, Path(path).read_text().splitlines())) for path in (f"{stem}.steady", "a.steady")
    )
    assert list(ours) == list(theirs)
    assert list(map(float, ours.values())) == pytest.approx(list(map(float, theirs.values())), abs=0.0201)


@pytest.mark.parametrize("cells", ["1x1", "7x13"])
def test_a_uniform_stack_is_its_layers_in_series(sfsgl, cells):
    write("a.flp", "top 0.01 0.01 0 0")
    write("vias.flp", "filled 0.01 0.01 0 0 4e6 0.05")
    write("s.lcf", "0\nY\nY\n1e6\n0.01\n1e-4\na.flp\n1\nN\nN\n1e6\n0.25\n2e-5\nvias.flp\n2\nY\nY\nsi\n2e-4\na.flp\n")
    options = [
        "--power",
        write("p", "top top\n3 1\n5 3"),
        "--materials",
        write("m", "si\nsolid\n50\n1e6"),
        "--cells",
        cells,
    ]
    config = write("c", "-s_spreader 0.01\n-s_sink 0.01\n-r_convec 2\n-ambient 300")
    sfsgl("solve", "s.lcf", *options, "--hotspot-config", config, "-o", "t.csv")
    rise = 4 * (0.01 * 1e-4 + 0.05 * 2e-5) / 1e-4 + 6 * ((2e-4 / 50 + 1e-3 / 400 + 6.9e-3 / 400) / 1e-4 + 2)
    assert column("t.csv", "value")["t0_0_0"] == pytest.approx(300 + rise)


def test_heat_balances_and_a_turned_die_gives_turned_temperatures(sfsgl):
    found = []
    for plan, cells in (
        ("a 0.004 0.003 0 0\nb 0.008 0.003 0.004 0", "5x9"),
        ("a 0.003 0.004 0 0\nb 0.003 0.008 0 0.004", "9x5"),
    ):
        sfsgl("solve", write("d.flp", plan), "--power", write("p", "b a\n1 9"), "--cells", cells, "-o", "t.csv")
        rise, grid = column("t.csv", "drop"), load("d.flp", power=Path("p"), cells=cells)
        assert sum(pad * rise[grid.design.node_name(k)] for k, pad in enumerate(grid.graph.pads)) == pytest.approx(10)
        found.append(np.array([value for name, value in rise.items() if name.startswith("t0_")]))
    assert found[0].reshape(5, 9) == pytest.approx(found[1].reshape(9, 5)[::-1, ::-1].T)


def test_lateral_resistance_follows_the_cells_shape():
    grid = load(CHIP[0], cells="10x6")  # 2 mm wide and 1 mm high
    matrix, at = grid.graph.matrix(), {name: grid.design.node[k] for k, name in enumerate(grid.design.names)}
    assert -matrix[at["t0_0_0"], at["t0_0_1"]] == pytest.approx(100 * 1.5e-4 / 2)
    assert -matrix[at["t0_0_0"], at["t0_1_0"]] == pytest.approx(100 * 1.5e-4 * 2)


PLAN, TRACE = "a 0.01 0.01 0 0\nb 0.01 0.01 0.01 0\na b 1\n", "a b\n1 2\n"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"c": "\n-model_secondary 1"}, "c:2: -model_secondary turns on the secondary heat path"),
        ({"c": "-use_microfluidic_cooling 1"}, "microfluidic"),
        ({"c": "-leakage_used 1"}, "leakage"),
        ({"c": ""}, "no settings"),
        ({"c": "-k_chip 1,5"}, "c:1: .*decimal point"),
        ({"c": "-material_chip gold"}, "c:1: the material gold"),
        ({"c": "-s_spreader 0.015"}, r"d.flp:2: the die, 20 mm wide, is larger .*\(c:1\)"),
        ({"c": "-model_type blok"}, "c:1: -model_type must be one of grid, block"),
        ({"d.flp": "a 0.01 0.01 0\n"}, "d.flp:1: expected"),
        ({"p": "a b z\n1 2 3"}, "p:1: the column z has no block"),
        ({"p": "a\n1"}, "p:1: block b has no column"),
        ({"p": "a b\n1 2\n1"}, "p:3: there are 1 values"),
        ({"p": "a b\n1 -2"}, "p:2: the power of b"),
        (
            {"e.flp": "z 0.01 0.01 0 0", "s.lcf": "0\nY\nY\n1\n1\n1\nd.flp\n1\nY\nN\n1\n1\n1\ne.flp"},
            "s.lcf:14: the layers differ in extent",
        ),
    ],
)
def test_refusals_name_the_file_and_line(sfsgl, files, message):
    for name, text in {"d.flp": PLAN, "p": TRACE, "c": "-sampling_intvl 1\n-P0 0.9", **files}.items():
        write(name, text)
    grid = "s.lcf" if "s.lcf" in files else "d.flp"
    assert re.search(message, sfsgl("solve", grid, "--power", "p", "--hotspot-config", "c", status=2).stderr)


def test_worst_cases_equal_plain_lps(sfsgl):
    printed = sfsgl("verify", *CHIP, "-c", THERMAL, "-o", "out").stdout
    assert " C " in printed and " W" in printed and not re.search(r"\d m?[VA]\b", printed)
    grid = load(CHIP[0], power=CHIP[2], hotspot_config=CHIP[4])
    design, names = grid.design, grid.design.loads.names.tolist()
    costs = dict(zip(design.names, np.linalg.solve(grid.graph.matrix().toarray(), design.injection.toarray())))
    groups = [[name.startswith("cpu") for name in names], [name in ("gpu", "npu") for name in names], [True] * 9]

    def worst(cost):
        return best_lp(cost, [9, 8.5, 8.8, 9, 22, 5, 2.5, 5, 2], groups, [24, 22, 45])

    upper = column("out/nodes.csv", "worst_drop")
    assert upper == column("out/nodes.csv", "lower_bound")
    assert all(upper[name] == pytest.approx(worst(costs[name])) for name in ("t0_0_0", "t0_9_13", "t3_19_2"))
    mean = np.mean([costs[f"t0_{row}_{col}"] for row in range(6) for col in range(6)], axis=0)
    assert column("out/blocks.csv", "worst_mean_temperature_C")["cpu0"] == pytest.approx(45 + worst(mean))
    edge = max(rows("out/edges.csv"), key=lambda row: float(row["worst_gradient_K_per_mm"]))
    across = costs[edge["node_a"]] - costs[edge["node_b"]]
    assert summary("out")["edges"]["worst"] == pytest.approx(max(worst(across), worst(-across)) / 0.5)
    (net,) = summary("out")["nets"]
    assert ngspice("out/worst-thermal.sp")[net["worst_node"]] == pytest.approx(net["worst_temperature_K"])


def test_limits_and_units(sfsgl):
    sfsgl("verify", *CHIP, "-c", THERMAL, "--limit", "330K", status=1)
    sfsgl("verify", *CHIP, "-c", THERMAL, "--edge-limit", "0.1K/mm", status=1)
    for wrong in ("5%", "85", "90mV", "20C"):
        assert "limit" in sfsgl("verify", *CHIP, "--limit", wrong, status=2).stderr
    assert "must be in W" in sfsgl("verify", *CHIP, "-c", write("c.yaml", "total: 3A"), status=2).stderr


def test_per_cell_puts_a_blocks_power_in_one_cell(sfsgl):
    options = [write("d.flp", PLAN), "--power", write("p", TRACE), "--cells", "3x4", "-o", "out"]
    grid = load("d.flp", power=Path("p"), cells="3x4")
    inverse = np.linalg.inv(grid.graph.matrix().toarray())[0, :12].reshape(3, 4)
    sfsgl("verify", *options, "--per-cell", "-c", write("c.yaml", "total: 50%"))
    assert column("out/nodes.csv", "worst_drop")["t0_0_0"] == pytest.approx(inverse[0, 0] + 0.5 * inverse[0, 2])
    sfsgl("verify", *options, "--cell-peak", 1)
    assert column("out/nodes.csv", "worst_drop")["t0_0_0"] == pytest.approx(
        inverse[:, :2].mean() + 2 * inverse[:, 2:].mean()
    )


@pytest.mark.parametrize("air", ["R2 b 0 3", "R2 b air 3\nV1 air 0 25", "R2 b air 3\nV1 air 0 298.15"])
def test_a_deck_can_be_declared_thermal(sfsgl, air):
    deck = write("t.sp", f"*\nI1 0 a 10\nR1 a b 2\n{air}\n.end")
    sfsgl("verify", deck, "--ambient", "25C", "--limit", "70C", "-o", "out", status=1)
    assert summary("out")["nets"][0]["worst_temperature_C"] == pytest.approx(75)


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
    sfsgl("simulate", *example(data, "v6"), "-o", "m.npz")
    sfsgl("learn", "m.npz", "-o", "learned.sp", "--report", "r.json")
    sfsgl("compare", *example(data, "v6"), "learned.sp", "-c", write("c.yaml", "total: 50%"), "-o", "c.json")
    assert report("r.json")["unsettled"] == 0 and report("c.json")["drop_error_max"] < 1e-8


def test_a_generated_stack_is_the_same_as_files_and_as_a_deck(sfsgl):
    for name in ("s.lcf", "s.sp"):
        sfsgl("generate", "stack", "--nodes", 1000, "--dies", 2, "-o", name)
    sfsgl("solve", "s.lcf", "--power", "s.ptrace", "--hotspot-config", "s.config", "-o", "a.csv")
    sfsgl("solve", "s.sp", "-o", "b.csv")
    assert column("a.csv", "value") == pytest.approx(column("b.csv", "value"))
