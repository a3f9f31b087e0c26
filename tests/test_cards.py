"""Nothing that a deck says is dropped in silence: it is modelled, known to be harmless, or a finding."""

from pathlib import Path

import numpy as np
import pytest
from helpers import column, deck, findings, load, ngspice, rows, summary, write

from sfsgl_cli.formats.spice.writer import write_deck
from sfsgl_cli.model.places import places_of
from sfsgl_cli.simulate.static import solve_static

PAD, WIRE, LOAD = "V1 in 0 1.0", "R1 in b 10m", "I1 b 0 1"
PLAIN = f"{PAD}; {WIRE}; {LOAD}"


def worst(sfsgl, cards, *options, status=0):
    sfsgl("verify", deck(cards), "--limit", "5%", "-o", "out", "--no-html", *options, status=status)
    return 1e3 * max(net["total_drop"] for net in summary("out")["nets"])


@pytest.mark.parametrize(
    ("cards", "millivolts"),
    [
        (f"{PAD}; R1 in p 1; I1 p 0 40m; I2 p 0 PWL(0 30m 1n 30m 2n -35m 3n 0)", 70),
        (f"{PAD}; R1 in p 1; I1 p 0 40m; I2 0 p PULSE(35m -30m 1n 1n 1n 1n 9n)", 70),
        (f"{PAD}; R1 in p 1; I1 p 0 40m; I2 p 0 SIN(-1m 31m 1g)", 70),
        (f"{PAD}; R1 in p 1; I1 p 0 40m; I2 p 0 DC 15m PULSE(0 -20m) m=2", 70),
        (f"{PAD}; R1 in p 1; I1 p 0 70m; I2 p 0 EXP(0 -80m 0 2n 0 1n)", 90),  # exp(-s/2) - exp(-s) peaks at 1/4
        (f"{PAD}; L1 in a 1u Rser=80m; R1 a b 10m; {LOAD}", 90),
        (f"{PAD}; L1 in a L=1u R=160m m=2; R1 a b 10m; {LOAD}", 90),
        (f"{PAD}; L1 in a 1u Rser=160m Rpar=160m Cpar=1p ic=0; R1 a b 10m; {LOAD}", 90),
        (f"{PAD}; .model coil L(rser=80m); L1 in a coil 1u; R1 a b 10m; {LOAD}", 90),
        (f"{PAD}; R1 in b 1; C1 b 0 1u Rpar=9 Rser=1m Lser=1n; I1 b 0 1m", 100.9),
        (f"V1 in 0 1.0 Rser=80m; {WIRE}; {LOAD}", 90),
        (f"V1 0 in -1.0 Rser=80m; {WIRE}; {LOAD}", 90),
        (f"{PAD}; R1 in b 0.04 tc1=0.0039; {LOAD}; .temp 125", 55.288),
        (f"{PAD}; R1 in b 0.04 TC = 0.003, 1e-5; {LOAD}; .options temp=127", 56),
        (f"{PAD}; R1 in b {{0.04*(1+0.0039*(temper-27))}}; {LOAD}; .temp 125", 55.288),
        (f"{PAD}; .model cu R(TC1R=0.0039 TREF=25); R1 in b cu 0.04; {LOAD}; .temp 25 123", 55.288),
        *(
            (f"V1 vdd 0 {ramp}; V2 vio 0 3.3; R1 vdd p 1; R2 vio q 1; I1 p 0 100m; I2 q 0 1m", 100)
            for ramp in ("PWL(0 0 1n 1.0)", "DC 0 PWL(0 0 1n 1 5n 1 6n 0)", "PULSE(0 1 0 1n 1n 1 2)", "EXP(0 1 0 1n)")
        ),
        (f"{PAD}; R1 in b 1; I1 b 0 1m; .options rshunt=9", 100.9),
    ],
)
def test_what_used_to_be_dropped_now_fails_the_grid(sfsgl, cards, millivolts):
    assert worst(sfsgl, cards, status=1) == pytest.approx(millivolts)
    write_deck(Path("again.sp"), load("d.sp"), "again")
    sfsgl("verify", "again.sp", "--limit", "5%", "-o", "again", "--no-html", status=1)
    assert 1e3 * max(net["total_drop"] for net in summary("again")["nets"]) == pytest.approx(millivolts)


@pytest.mark.parametrize(
    "cards",
    [
        "R1 in b 0.04 tc1=0.0039 tc2=1e-5; .temp 125",
        "R1 in b 0.04 tc1=0.0039; .options temp=125 tnom=25",
        "R1 in b 0.04 tc1=0.0039 temp=90; .temp 125",
        "R1 in b 0.04 tc1=0.0039 dtemp=20; .temp -40",
        "R1 in b 0.04 tce=0.4; .temp 100",
        ".model m1 r tc1=0.004 tnom=50; R1 in b 0.04 m1; .temp 125",
        ".model m1 r(tc1=0.004); R1 in b m1 r=0.04 tc1=0.001 m=2; .temp 125",
        ".model m1 r r=0.07; R1 in b m1",
        ".model m1 r rsh=0.02; R1 in b m1 l=10u w=2u",
        ".model m1 r rsh=0.02 defw=1u; R1 in b m1 l=10; .options scale=1e-6",
        ".subckt s p q; .model m1 r tc1=0.004; R1 p q 0.04 m1; .ends; X1 in b s; .param t=110; .temp {t}",
        "R1 in a 0.04; R2 a b 0.04; .options rshunt=5",
    ],
)
def test_resistances_agree_with_ngspice(sfsgl, cards):
    sfsgl("solve", deck(f"{PAD}; {cards}; {LOAD}; .op"), "-o", "v.csv")
    assert column("v.csv", "value")["b"] == pytest.approx(ngspice("d.sp")["b"], abs=1e-7)


@pytest.mark.parametrize(
    ("cards", "millivolts"),
    [
        (f"{PLAIN}; I2 spare 0 0.0", 10),
        (f"{PLAIN}; C0 b 0 -0.02f; C1 b 0 c=-1f", 10),
        (f"{PAD}; V2 gi 0 0; L1 in a 1n; L2 gi g0 1n; K1 L1 L2 0.3; R1 a b 10m; R2 g0 g 10m; I1 b g 1", 10),
        (f"{PAD}; .model m1 r tc1=0; .model n1 nmos (level = 54 odd); R1 in b m1 r=10m; {LOAD}", 10),
        (f"{PLAIN}; .sens v(b); .tf v(b) V1; .pz in 0 b 0 vol pz; .options reltol=1e-4 post method=gear", 10),
        (f"simulator lang=spice; {PLAIN}; .control; set filetype=ascii; op; print v(b); .endc", 10),
        (".global vdd! gnd!; V1 vdd! gnd! 1.0; R1 vdd! b 10m; I1 b gnd! 1", 10),
        (".subckt core p; I1 p GND! 1; .ends; V1 vdd! gnd! 1.0; R1 vdd! b 10m; X1 b core", 10),
        (f"{PAD}; {WIRE}; V2 vss 0 0; R2 vss gnd! 30m; I1 b gnd! 1", 30),
        ("V1 vp vn 1.0; Rret vn 0 1m; R1 vp p 10m; I1 p 0 1", 11),
    ],
)
def test_ordinary_decks_are_accepted(sfsgl, cards, millivolts):
    assert worst(sfsgl, cards) == pytest.approx(millivolts)


@pytest.mark.parametrize(
    ("cards", "code"),
    [
        (f"{PLAIN}; .options reltol=1e-4 rseries=1", "unknown-option"),
        (f"{PLAIN}; .option temp=27 tmp=125", "unknown-option"),
        (f"{PLAIN}; L1 b c 1n dcr=1", "unknown-parameter"),
        (f"{PLAIN}; C1 b 0 1n r=1", "unknown-parameter"),
        (f"{PAD}; .model m1 r narrow=1u; R1 in b 10m m1; {LOAD}", "unknown-parameter"),
        (f"{PAD}; .model m1 res(r=9); R1 in b m1 10m; {LOAD}", "unknown-parameter"),
        (f"{PLAIN}; .control; alter R1=1; op; .endc", "control-script"),
        (f"{PLAIN}; .control; set temp=125; .endc", "control-script"),
        (f"{PAD}; R1 in b 10m tc1=-0.003; {LOAD}; .temp -40 125", "several-temperatures"),
        (f"{PAD}; R1 in b 10m tc1=0.003; {LOAD}; .dc temp -40 125 5", "several-temperatures"),
        (f"V1 in 0 SIN(1 45m 1g); {WIRE}; {LOAD}", "supply-varies"),
        (f"V1 in 0 PWL(0 0 1n 1 2n 0.9 3n 1); {WIRE}; {LOAD}", "supply-varies"),
        (f"{PLAIN}; V2 vss 0 PULSE(0 60m 0 1n 1n 1n 9n); R2 vss g 1m; I2 0 g 1", "supply-varies"),
        (f"{PLAIN}; V2 vdda 0 3.3; I2 vdda 0 5m", "supply-without-grid"),
        (f"{PLAIN}; Ropen b core 1k; Rcore core 0 10", "net-unclear"),
    ],
)
def test_what_is_not_modelled_is_a_doubt_that_follows_the_grid(sfsgl, cards, code):
    worst(sfsgl, cards, status=4)
    assert findings("out")[code] == "doubt"
    worst(sfsgl, cards, "--waive", code)
    write_deck(Path("again.sp"), load("d.sp"), "again")
    assert f"[{code}]" in sfsgl("verify", "again.sp", "--limit", "5%", status=4).stdout


def test_ripple_well_inside_the_margin_is_only_a_note(sfsgl):
    assert worst(sfsgl, f"V1 in 0 SIN(1 35m 1g); {WIRE}; {LOAD}", "--strict") == pytest.approx(10)
    assert findings("out") == {"supply-varies": "note"}


def test_supplies_and_loads_off_the_grid_are_named(sfsgl):
    said = sfsgl("solve", deck(f"{PLAIN}; Vana vdda 0 3.3; Iadc vdda 0 5m; Vio vio 0 2.5; Ipad in 0 1")).stderr
    assert all(name in said for name in ("vdda", "Iadc", "Vio", "Ipad"))


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        (f"V1 in 0 1 r=0.1; {WIRE}; {LOAD}", "d.sp:2: V1: the parameter 'r'"),
        (f"{PLAIN}; I2 b 0 m=2 pwl(0 0 1n 9)", "d.sp:5: I2"),
        (f"{PLAIN}; I2 b 0 sin(0 1 1k 0 -5)", "grows without limit"),
        (f"{PLAIN}; L1 b c 1n Rser=-1", "negative"),
        (f"{PLAIN}; K1 L1", "d.sp:5: K1: a mutual inductance needs"),
        (f"{PLAIN}; .temp hot", "d.sp:5: .temp: 'hot' is neither"),
        (f"{PAD}; .model m1 nmos; R1 in b m1 1; {LOAD}", "d.sp:4: R1: its model"),
        ("V1 vp vn 1; R1 vp p 1; R2 vn g 1; I1 p g 1", "d.sp:2: source V1"),
    ],
)
def test_what_cannot_be_modelled_is_refused(sfsgl, cards, message):
    assert message in sfsgl("solve", deck(cards), status=2).stderr


@pytest.mark.parametrize(
    ("name", "text", "format_"),
    [
        ("a.def", "VERSION 5.8 ;\nDESIGN top ;\nUNITS DISTANCE MICRONS 1000 ;\nEND DESIGN\n", "a DEF file"),
        ("a.txt", "VERSION 5.8 ;\nMACRO inv\n  SIZE 1 BY 2 ;\nEND inv\n", "a LEF file"),
        ("a.spef", '*SPEF "IEEE 1481-1998"\n*DESIGN "top"\n', "a SPEF file"),
        ("a.spef", '*SPEF "IEEE 1481-1998"\n*D_NET n1 0.1\n*RES\n1 n1:1 n1:2 3.1\n*END\n', "a SPEF file"),
        ("a.sp", "* x\nsimulator lang=spectre\nV1 (in 0) vsource dc=1\n", "Spectre"),
        ("a.scs", "// x\nR1 (in b) resistor r=10m\nI1 (b 0) isource dc=1\n", "Spectre"),
        ("a.stk", "material si :\n  thermal conductivity 1.5e-4 ;\n", "3D-ICE stack"),
        ("a.flp", "Core :\n  position 0, 0 ;\n  dimension 50, 50 ;\n  power values 1, 2 ;\n", "3D-ICE floorplan"),
    ],
)
def test_other_formats_are_named_with_the_way_to_ours(sfsgl, name, text, format_):
    refusal = sfsgl("verify", write(name, text), status=2).stderr
    assert format_ in refusal and any(way in refusal for way in ("write_pg_spice", "SPICE syntax", ".lcf"))


def test_an_include_that_the_working_folder_also_has(sfsgl):
    write("lib/wire.inc", WIRE), write("wire.inc", "R1 in b 1")
    assert "[ambiguous-include]" in sfsgl("solve", deck(f"{PAD}; .inc wire.inc; {LOAD}", "lib/top.sp")).stderr


@pytest.mark.parametrize("name", ["temper", "Temper", "x/temper", "temper-1", "ac", "gnd!"])
def test_ngspice_runs_our_deck_whatever_a_node_is_called(sfsgl, name):
    sfsgl("verify", deck(f"V1 in 0 0; R1 in {name} 1; I1 0 {name} 0.1"), "-o", "out", "--no-html")
    assert max(ngspice("out/worst-0V.sp").values()) == pytest.approx(0.1)
    assert name in load("out/worst-0V.sp").design.names.tolist()


@pytest.mark.parametrize(
    ("names", "places"),
    [
        (["p_1_0_100_500", "p_1_0_900_0"], [(100, 500, "p_1_0"), (900, 0, "p_1_0")]),
        (["n_2_100_500", "n_3_0_7"], [(100, 500, "n_2"), (0, 7, "n_3")]),
        (["VDD_100_500_2", "VDD_0_7_3", "x_1_2_3"], [(100, 500, "2"), (0, 7, "3"), None]),
        (["n_1_2_3", "n_3_2_1"], [None, None]),
        (["n_100_2_500"], [None]),
        (["n_1_500_0"], [None]),
    ],
)
def test_coordinates_are_read_only_where_their_layout_is_plain(sfsgl, names, places):
    found = places_of(load(deck("; ".join(f"R{k} {name} 0 1" for k, name in enumerate(names)))).design)
    every = zip(found.x, found.y, found.layer_names(slice(None)))
    assert [None if np.isnan(x) else (x, y, layer) for x, y, layer in every] == places


def test_a_region_holds_the_loads_that_lie_in_it(sfsgl):
    cards = f"{PAD}; R1 in {{0}} 0.1; R2 {{0}} {{1}} 1; Ileft {{0}} 0 10m; Iright {{1}} 0 100m"
    budgets = "-c", write("c.yaml", "groups: [{name: left, region: [0, 0, 4, 1000], budget: 10mA}]")
    assert worst(sfsgl, cards.format("p_1_0_1_500", "p_1_0_900_500"), *budgets, status=1) == pytest.approx(111)
    unclear = cards.format("p_1_1_5", "p_1_9_5")
    assert "--coordinates" in sfsgl("verify", deck(unclear), *budgets, status=2).stderr
    pattern = "--coordinates", r"p_(?P<layer>\d+)_(?P<x>\d+)_(?P<y>\d+)"
    assert worst(sfsgl, unclear, *budgets, *pattern, status=1) == pytest.approx(111)
    assert [rows("out/nodes.csv")[-1][key] for key in ("x", "y", "layer")] == ["9", "5", "1"]
    sfsgl("simulate", "d.sp", "-o", "m.npz", "--excitation", "mixed", *pattern)
    sfsgl("learn", "m.npz", "-o", "learned.sp")
    assert "111 mV" in sfsgl("verify", "learned.sp", *budgets).stdout
    for wrong, message in (
        ("(", "not a regular"),
        (r"_(\d)", "groups named"),
        ("q(.)(.)", "fits no"),
        ("(.)(.)", "number"),
    ):
        assert message in sfsgl("solve", "d.sp", "--coordinates", wrong, status=2).stderr


def test_a_pattern_gives_an_answer_or_a_refusal_and_never_hangs(sfsgl, monkeypatch):
    monkeypatch.setattr("sfsgl_cli.model.patterns._SECONDS", 0.2)
    grid = deck(
        f"{PAD}; R1 in a 1; Icpu0/x a 0 1m; Itop_core0_lsu_dcache_bank3_sram_macro_17 a 0 1m; I{'a' * 60}! a 0 0"
    )
    assert (
        "1.5 mV"
        in sfsgl("verify", grid, "-c", write("c.yaml", r"groups: [{each: '^I((\w+_?)+)/', budget: 50%}]")).stdout
    )
    refusal = sfsgl("verify", grid, "-c", write("c.yaml", "groups: [{each: '^I(a|aa)+$', budget: 1}]"), status=2)
    assert "c.yaml:1: the pattern" in refusal.stderr and "takes too long" in refusal.stderr


def test_every_unconnected_load_and_island_is_listed(sfsgl):
    stranded = "; ".join(f"Rx{k} m1_{k}_7 m1_{k}_9 1; Ix{k} m1_{k}_9 0 {k + 1}m" for k in range(30))
    grid = deck(f"{PLAIN}; {stranded}; Imore m1_29_7 0 5m; Ridle u v 1")
    refusal = sfsgl("verify", grid, "-o", "out", status=2).stderr
    assert "31 load(s) of 0.47 A are on 30 such" in refusal and "unconnected.csv" in refusal
    table = rows("out/unconnected.csv")
    islands, loads = ([row for row in table if row["kind"] == kind] for kind in ("island", "load"))
    assert (len(islands), len(loads)) == (31, 31)
    assert [islands[0][key] for key in ("island", "x", "nodes", "loads", "peak")] == ["1", "29", "2", "2", "0.035"]
    assert [loads[-1][key] for key in ("name", "island", "y", "layer", "card")] == ["Imore", "1", "7", "m1", "d.sp:65"]
    sfsgl("solve", grid, "-o", "v.csv", status=2)
    assert rows("v.unconnected.csv") == table and not Path("v.csv").exists()
    sfsgl("verify", deck(f"{PLAIN}; Ridle u v 1"), "-o", "out")
    assert [row["node"] for row in rows("out/unconnected.csv")] == ["u"]
    sfsgl("verify", deck(PLAIN), "-o", "out")
    assert not list(Path("out").glob("unconnected*"))


def test_a_supply_on_a_lifted_return_solves_as_in_ngspice(sfsgl):
    cards = (
        "V1 vp vn 1; V2 wp wn 0.98; Ra vn 0 1m; Rb wn 0 3m; R1 vp p 10m; R2 wp p 20m; R3 vn g 5m; I1 p g 2; Rc p g 4"
    )
    grid = load(deck(f"{cards}; V3 io vn 2.5; R4 io q 1; I2 q 0 0.1; .op"))
    expected = ngspice("d.sp")
    assert dict(zip(grid.design.names, solve_static(grid).value)) == pytest.approx(expected, abs=1e-9)
    write_deck(Path("again.sp"), grid, "again")
    assert ngspice("again.sp") == pytest.approx(expected, abs=1e-9)
