"""From rail to rail, by instance, and limits by net."""

from pathlib import Path

import numpy as np
import pytest
from helpers import best_lp, column, deck, findings, ngspice, rows, summary, write
from meshes import Mesh

from sfsgl_cli.verify.checks import rails

BUDGETS = "groups: [{region: [0, 0, 100, 300], budget: 30%}]\ntotal: 40%\nwaive: [excludes-deck]"
LEFT = np.arange(16) % 4 < 2


def sink(pin):
    return lambda k: f"* Sink for top/{'left' if LEFT[k] else 'right'}/u{k}/{pin}; I{k}"


def nets(seed=0, equal=True):
    power = Mesh("p", 1.0, seed)
    return power, Mesh("g", 0, seed + 100, peaks=power.peaks if equal else None)


def by_one_lp(power, ground):
    """The columns are the currents through both halves, and then what each half has beyond that."""
    both = np.minimum(power.peaks, ground.peaks)
    peaks, zeros = np.concatenate([both, power.peaks - both, ground.peaks - both]), np.zeros(16)
    groups = [np.r_[m, m, zeros] for m in (LEFT, np.ones(16))] + [np.r_[m, zeros, m] for m in (LEFT, np.ones(16))]
    caps = [share * net.peaks @ m for net in (power, ground) for share, m in ((0.3, LEFT), (0.4, np.ones(16)))]
    return np.array([best_lp(np.r_[p + g, p, g], peaks, groups, caps) for p, g in zip(power.gains(), ground.gains())])


def verify(sfsgl, grid, *options, budgets=BUDGETS, status=0):
    return sfsgl("verify", grid, "-c", write("c.yaml", budgets), "-o", "out", "--no-html", *options, status=status)


def two_decks(seed=0, equal=True, more=""):
    power, ground = nets(seed, equal)
    deck(ground.cards(sink("VSS")) + more.replace("NET", "g"), "g.sp")
    return deck(power.cards(sink("VDD")) + more.replace("NET", "p"), "p.sp"), "--ground", "g.sp"


def rail_drops():
    return np.array([float(row["rail_drop"]) for row in rows("out/loads.csv")[:16]])


@pytest.mark.parametrize("seed, equal", [(0, True), (1, True), (2, False), (3, False)])
def test_one_workload_causes_the_sag_and_the_bounce(sfsgl, seed, equal):
    power, ground = nets(seed, equal)
    true = by_one_lp(power, ground)
    verify(sfsgl, *two_decks(seed, equal), "--rail-limit", 1.001 * true.max())
    own = np.array([float(row["worst_drop"]) for row in rows("out/loads.csv")]).reshape(2, 16)
    assert rail_drops() == pytest.approx(true, rel=1e-7) and np.any(true < 0.99 * own.sum(axis=0))
    rail = summary("out")["rail"]
    assert rail["rail_drop"] == pytest.approx(true.max()) and rail["instance"].endswith(f"/u{true.argmax()}")
    verify(sfsgl, *two_decks(seed, equal), "--rail-limit", f"{99.9 * true.max()}%", status=1)
    assert summary("out")["rail"]["violations"] == np.sum(true > 0.999 * true.max())


@pytest.mark.parametrize("halves, options", [(("I{}_v", "i{}_G"), []), (("Ip{}", "Ig{}"), ["--pair", "ip*,ig*"])])
def test_halves_are_paired_by_their_names(sfsgl, halves, options):
    power, ground = nets()
    verify(sfsgl, deck(f"{power.cards(halves[0].format)}; {ground.cards(halves[1].format)}"), *options)
    assert rail_drops() == pytest.approx(by_one_lp(power, ground), rel=1e-7)


def test_names_that_match_by_chance_pair_nothing_unless_a_limit_asks(sfsgl):
    power, ground = nets()
    grid = deck(f"{power.cards('I{}_v'.format)}; {ground.cards(lambda k: f'I{k + 13}_g')}")
    verify(sfsgl, grid)
    assert not summary("out").get("rail")
    verify(sfsgl, grid, "--rail-limit", "10V", status=4)
    assert "rail-unchecked" in findings("out")


def test_a_standing_drop_counts_from_rail_to_rail(sfsgl):
    """The pads differ by 20 mV, so the node stands 10 mV low. 5 mA adds 2.5 mV of sag and 5 mV of bounce."""
    grid = deck("V1 a 0 1; V2 b 0 0.98; R1 a n 1; R2 b n 1; V3 g 0 0; R3 g m 1; I1_v n 0 10m; I1_g 0 m 10m")
    verify(sfsgl, grid, "--rail-limit", "17mV", budgets="total: 50%", status=1)
    assert summary("out")["rail"]["rail_drop"] == pytest.approx(0.0175)


def test_a_load_from_net_to_net_is_its_own_pair(sfsgl):
    power, ground = nets()
    wires = [card for net in (power, ground) for card in net.cards().split("; ") if card[0] != "I"]
    loads = [f"I{k} {power.nodes[k]} {ground.nodes[k]} {power.peaks[k]}" for k in range(16)]
    verify(sfsgl, deck(";".join(wires + loads)))
    assert rail_drops() == pytest.approx(by_one_lp(power, ground), rel=1e-7)


def test_too_many_to_solve_are_bounded_and_still_decided(sfsgl, monkeypatch):
    monkeypatch.setattr(rails, "_WORK_ASKED", 0)
    monkeypatch.setattr(rails, "_FIRST_BATCH", 2)
    monkeypatch.setattr(rails, "EXACT_WORST", 1)
    true = by_one_lp(*nets())
    verify(sfsgl, *two_decks(), "--rail-limit", np.sort(true)[-4:-2].mean(), status=1)
    assert summary("out")["rail"]["violations"] == 3 and np.all(rail_drops() >= true * (1 - 1e-9))
    is_exact = np.array([row["rail_exact"] == "1" for row in rows("out/loads.csv")[:16]])
    assert not is_exact.all() and rail_drops()[is_exact] == pytest.approx(true[is_exact])


def test_a_load_with_no_other_half_is_in_doubt_and_a_macro_pairs_its_nearest_pins(sfsgl):
    power = "V1 s 0 1; R1 s p_0_0 1; R2 p_0_0 p_900_0 1; * Sink for m/VDD; I1 p_0_0 0 1m; * Sink for m/VDD"
    deck(
        "V1 s 0 0; R1 s g_0_0 2; R2 g_0_0 g_900_0 2; "
        "* Sink for m/VSS; I1 g_900_0 0 1m; * Sink for m/VSS; I2 g_0_0 0 1m",
        "g.sp",
    )
    files = deck(f"{power}; I2 p_900_0 0 1m; I3 p_0_0 0 1m"), "--ground", "g.sp"
    verify(sfsgl, *files, "--rail-limit", "5%", budgets="{}", status=4)
    found = {row["load"]: (row["partner"], row["rail_drop"]) for row in rows("out/loads.csv")}
    assert [found[load] for load in ("I1", "I2", "I3")] == [("I2@ground", "0.007"), ("I1@ground", "0.01"), ("", "")]
    assert findings("out")["rail-unchecked"] == "doubt" and ngspice("out/worst-0V.sp")["g_900_0"] == pytest.approx(
        -6e-3
    )


def test_over_time_the_rail_limit_is_kept_by_the_sum_and_broken_by_a_steady_workload(sfsgl):
    files, steady = (
        two_decks(more="; C1 NET_100_100 0 1n rser=1; C2 NET_0_100 hidden 1p; C3 hidden 0 1p"),
        by_one_lp(*nets()).max(),
    )
    verify(sfsgl, *files, "--dynamic", "--rail-limit", 0.99 * steady, status=1)
    together, bound = column("out/nodes.csv", "worst_drop"), summary("out")["rail"]["rail_drop"]
    verify(sfsgl, *files, "--dynamic", "--rail-limit", 1.01 * bound)
    verify(sfsgl, *files, "--dynamic", "--rail-limit", (steady + bound) / 2, status=4)
    for alone in ("p.sp", "g.sp"):
        verify(sfsgl, alone, "--dynamic")
        drops = column("out/nodes.csv", "worst_drop")
        assert {name: together[name] for name in drops} == pytest.approx(drops, rel=0.01)


def test_the_two_decks_of_gcd_match_the_two_reports(sfsgl, data):
    folder = data / "openroad"
    verify(sfsgl, folder / "gcd_write_sp_test_vdd.spok", "--ground", folder / "gcd_all_vss-spice.spok", budgets="{}")
    power, ground = (column(folder / f"gcd_{name}-voltage.rptok", "Voltage") for name in ("test_vdd", "all_vss"))
    found = {row["instance"]: float(row["rail_drop"]) for row in rows("out/loads.csv")}
    assert len(found) == 510
    assert found == pytest.approx({name: 1.1 - power[name] + ground[name] for name in found}, abs=3e-6)


@pytest.mark.parametrize(
    "group", ["instances: top/left", "instances: '*/LEFT/*'", "loads: 'top/left/*'", "each: '/(left)/'"]
)
def test_groups_select_by_instance_path(sfsgl, group):
    verify(sfsgl, *two_decks(), budgets=BUDGETS.replace("region: [0, 0, 100, 300]", group))
    assert rail_drops() == pytest.approx(by_one_lp(*nets()), rel=1e-7)


def test_a_path_takes_no_sibling_that_begins_alike_and_brackets_are_text(sfsgl):
    loads = "; ".join(f"* Sink for {name}/VDD; I{k} a 0 1" for k, name in enumerate(["u/a", "u2/a", r"u.r\[3\]"]))
    groups = "groups: [{instances: u, budget: 1A}, {instances: 'u.r[3]', budget: 1A}]"
    verify(sfsgl, deck(f"V1 s 0 1; R1 s a 1m; {loads}"), budgets=groups)
    assert [use["loads"] for use in summary("out")["nets"][0]["budgets"]] == [2, 1]


def test_budget_drafts_from_the_hierarchy_and_models_keep_the_instances(sfsgl):
    grid = two_decks()[0]
    sfsgl("budget", grid, "-o", "draft.yaml")
    assert "{name: top/left, instances: top/left, budget: 50%}  # 8 loads" in Path("draft.yaml").read_text()
    sfsgl("simulate", grid, "-o", "m.npz")
    sfsgl("learn", "m.npz", "-o", "m.sp")
    said = sfsgl("verify", "m.sp", "-c", "draft.yaml", "-o", "out", "--no-html").stdout
    assert (
        rows("out/loads.csv")[2]["instance"] == "top/right/u2" and summary("out")["worst_loads"][0]["instance"] in said
    )


@pytest.mark.parametrize(
    "budgets, options",
    [
        ("limit: 5%\nnet_limits: {0V: 2mV}", []),
        ("net_limits: {1.0V: 5%, power: 1mV, ground: 0.2%}", []),
        ("net_limits: {power: 1mV}", ["--limit", "5%, 0V=2mV"]),
    ],
)
def test_limits_differ_by_net(sfsgl, budgets, options):
    verify(sfsgl, *two_decks(), *options, budgets=budgets, status=1)
    assert [(net["limit"], net["verdict"]) for net in summary("out")["nets"]] == [(0.002, "fail"), (0.05, "pass")]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("p.sp --ground g.sp --limit 1V=5%", "net 0V has no limit"),
        ("p.sp --limit 5%,vss=1%", "there is no net 'vss'"),
        ("p.sp --rail-limit 5%", "no load has a power and a ground end"),
        ("g.sp --ground p.sp", "it has a ground net already"),
        ("p.sp --ground p.sp", "supplies are at 0 V, and this has 1 V"),
        ("p.sp --ground g.sp --pair _v", "is not two names that have one * each"),
    ],
)
def test_refusals(sfsgl, arguments, message):
    two_decks()
    assert message in sfsgl("verify", *arguments.split(), status=2).stderr


def test_a_table_of_loads_that_is_an_input_is_left_alone(sfsgl):
    table = write("loads.csv", "node,peak (A)\na,1\n")
    sfsgl("verify", deck("V1 s 0 1; R1 s a 1m"), "--loads", table, "-o", ".", "--no-html")
    assert table.read_text().startswith("node") and column("load-drops.csv", "worst_drop") == {
        "Ia": pytest.approx(1e-3)
    }
