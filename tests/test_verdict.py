"""One verdict: the whole drop against the limit, the findings that cast doubt on it, and waivers."""

import logging
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import CHAIN, ROOT, SMALL, best_lp, column, deck, findings, grid_of, ngspice, report, rows, summary, write
from hypothesis import given, settings
from hypothesis import strategies as st

import sfsgl_cli
from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.runtime.codes import LEVELS
from sfsgl_cli.verify import driver
from sfsgl_cli.verify.all_nodes import bounds
from sfsgl_cli.verify.worst_case import exact

SOUND = "V1 in 0 1.0; R1 in b 10m; I1 b 0 1"
DOUBTFUL = f"{SOUND}; .options rseries=1"
RLOAD = "V1 in 0 1.0; R1 in b 1; Rcore b 0 9; I1 b 0 1m"
JOINED = "V1 vdd 0 1.0; V2 vss 0 0; R1 vdd p 1; R2 vss g 1; Rcore p g 8; I1 p g 1m"


@pytest.mark.parametrize(
    ("cards", "options", "verdict", "status", "passed", "word"),
    [
        (SOUND, ["--limit", "5%", "--strict"], "pass", 0, True, "PASS"),
        (DOUBTFUL, ["--limit", "5%"], "inconclusive", 4, False, "INCONCLUSIVE"),
        (DOUBTFUL, ["--limit", "5%", "--waive", "no-end,unknown-option"], "pass", 0, True, "PASS"),
        (DOUBTFUL, ["--limit", "5%", "--waive", "no-end"], "inconclusive", 4, False, "INCONCLUSIVE"),
        (DOUBTFUL, ["--limit", "5mV", "--waive", "unknown-option"], "fail", 1, False, "FAIL"),
        (DOUBTFUL, ["--edge-limit", "2A"], "inconclusive", 4, False, "INCONCLUSIVE"),
        (DOUBTFUL, [], "none", 0, None, "NO LIMIT"),
    ],
)
def test_every_output_shows_the_same_verdict(sfsgl, cards, options, verdict, status, passed, word):
    printed = sfsgl("verify", deck(cards), "-o", "out", *options, status=status).stdout
    page, stored = Path("out/report.html").read_text(), Path("out/summary.json").read_text()
    assert (summary("out")["verdict"], summary("out")["passed"]) == (verdict, passed)
    assert printed.splitlines()[-1].startswith(word) and f'<h1 class="{verdict}">{word}' in page
    assert ("PASS" in printed + page, '"passed": true' in stored) == (bool(passed),) * 2


def test_waivers_are_recorded_and_checked(sfsgl):
    budgets = write("c.yaml", "limit: 5%\nwaive: unknown-option")
    assert "Waived: unknown-option" in sfsgl("verify", deck(DOUBTFUL), "-c", budgets, "-o", "out").stdout
    (finding,) = summary("out")["findings"]
    assert (finding["code"], finding["place"], finding["waived"]) == ("unknown-option", "d.sp:5", True)
    assert summary("out")["waivers"] == ["unknown-option"]
    assert "Did you mean 'not-fit'" in sfsgl("verify", "d.sp", "--waive", "notfit", status=2).stderr
    assert (
        "c.yaml:2: waive: no finding" in sfsgl("verify", "d.sp", "-c", write(budgets, "\nwaive: [x]"), status=2).stderr
    )


def test_a_doubt_holds_against_a_baseline_too(sfsgl):
    sfsgl("verify", deck(DOUBTFUL), "-o", "base")
    sfsgl("verify", "d.sp", "--baseline", "base", status=4)


def test_python_gets_the_same_verdict_however_it_logs(sfsgl, caplog):
    caplog.set_level(logging.CRITICAL, "sfsgl")
    grid = sfsgl_cli.read_grid(deck(DOUBTFUL))
    result = sfsgl_cli.verify_grid(grid, limit="5%")
    assert (result.passed, result.verdict.name, result.verdict.status) == (False, "inconclusive", 4)
    assert sfsgl_cli.verify_grid(grid, limit="5%", waive="unknown-option").passed
    assert not sfsgl_cli.verify_grid(grid, limit="90%", waive="unknown-option", strict=True).passed


def test_a_job_ranks_a_failure_above_a_doubt_and_junit_fails_both(sfsgl):
    deck(DOUBTFUL)
    text = (
        "defaults: {grid: d.sp, verify: {limit: 5%}}\ncases:\n- {name: open}\n- {name: waived, waive: unknown-option}\n"
    )
    assert "error" not in sfsgl("run", write("job.yaml", text), status=4).stderr
    assert [case["verdict"] for case in report("results/results.json")["cases"]] == ["INCONCLUSIVE", "PASS"]
    suite = ElementTree.parse("results/junit.xml").find("testsuite")
    assert (suite.get("failures"), suite.get("errors")) == ("1", "0") and "rseries" in suite[0].find("failure").text
    sfsgl("run", "job.yaml", "--waive", "unknown-option")
    sfsgl("run", "job.yaml", status=4)
    sfsgl("run", write("job.yaml", text + "waive: [unknown-option]"))
    sfsgl("run", write("job.yaml", text + "- {name: over, verify: {limit: 1mV}}"), status=1)
    sfsgl("run", write("job.yaml", text.replace("5%", "95%") + "waive: unknown-option\nstrict: true"), status=4)


@pytest.mark.parametrize("blank", ["  verify:\n    limit:", "  name: a\n  constraints:", "  verify:\n    baseline: ~"])
def test_a_blank_value_in_a_job_is_refused(sfsgl, blank):
    job = write("job.yaml", f"cases:\n- grid: {deck(SOUND)}\n{blank}\n" + "  name: a" * ("name" not in blank))
    assert re.search(r"job.yaml:4: .* has no value", sfsgl("run", job, status=2).stderr)


def test_a_corner_that_no_step_reads_is_named(sfsgl):
    text = f"cases:\n- {{name: a, grid: {deck(SOUND)}, simulate: {{}}, matrix: {{corners: [{{name: b, limit: 1%}}]}}}}"
    assert "its 'limit' is ignored" in sfsgl("run", write("job.yaml", text)).stderr


@pytest.mark.parametrize(
    ("constraints", "code", "hint"),
    [
        ("limit: 0.99V", "loose-limit", "can hardly fail"),
        ("limit: 50%", "loose-limit", "can hardly fail"),
        ("limit: 90V", "loose-limit", "can hardly fail"),
        ("limit: 5%\ntotal: 0%", "zero-budget", "c.yaml:2"),
        ("limit: 5%\ngroups: [{loads: i1, budget: 0A}]", "zero-budget", "c.yaml:2"),
        ("limit: 5%\ntotal: 0.3", "bare-share", "write 30%"),
        ("limit: 0.05", "bare-share", "write 5%"),
        ("limit: 5%\ntotal: 10%", "excludes-deck", "0.2 A against 0.1 A"),
    ],
)
def test_a_check_that_can_hardly_fail_warns_and_passes_unless_strict(sfsgl, constraints, code, hint):
    arguments = "verify", deck("V1 in 0 1.8; R1 in b 10m; I1 b 0 PULSE(0.2 1)"), "-c", write("c.yaml", constraints)
    assert hint in sfsgl(*arguments, "-o", "out").stderr and findings("out")[code] == "warning"
    sfsgl(*arguments, "--strict", "-o", "out", status=4)
    assert findings("out")[code] == "doubt"


def test_sound_budgets_raise_nothing(sfsgl):
    budgets = write("c.yaml", "limit: 49%\ntotal: 20%\ngroups: [{loads: i1, budget: 2}]")
    sfsgl("verify", deck("V1 in 0 1.8; R1 in b 10m; I1 b 0 PULSE(0.2 1)"), "-c", budgets, "-o", "out")
    assert findings("out") == {}


def test_a_draft_is_known_until_a_budget_is_edited(sfsgl):
    def is_draft(text):
        sfsgl("verify", SMALL, "-c", write("c.yaml", text), "--nodes", 2, "-o", "out", "--no-html")
        return "draft-budgets" in findings("out")

    draft = sfsgl("budget", SMALL).stdout
    assert is_draft(draft) and is_draft(draft + "limit: 5%\n") and is_draft(re.sub(r" \(draft \w+\)", "", draft))
    assert not is_draft(draft.replace("total: 30%", "total: 40%"))
    assert is_draft(sfsgl("budget", SMALL, "-c", write("draft.yaml", draft), "--limit", "5mV").stdout)


def test_loads_that_replace_the_decks_own_are_named(sfsgl):
    loads = write("loads.csv", "node,peak,count\nb,0.001,900")
    sfsgl("verify", deck(SOUND), "--loads", loads, "--limit", "5%", "-o", "out")
    assert findings("out") == dict.fromkeys(("loads-replaced", "no-unit", "unused-data"), "warning")
    assert "[unused-setting]" in sfsgl("solve", "d.sp", "--loads", deck(SOUND, "e.sp"), "--cells", "4x4").stderr


def test_a_static_check_of_a_deck_with_capacitors_says_so_beside_the_verdict(sfsgl):
    printed = sfsgl("verify", deck(f"{SOUND}; C1 b 0 1p"), "--limit", "5%", "--strict", "-o", "out").stdout
    assert "--dynamic" in printed.splitlines()[-2] and "--dynamic" in Path("out/report.html").read_text()
    assert "--dynamic" not in sfsgl("verify", deck(SOUND), "--limit", "5%").output


def test_the_manual_has_every_code_and_the_source_no_other():
    listed = dict(
        re.findall(r"(?m)^\| `([a-z0-9-]+)` \| (note|warning|doubt)", (ROOT / "docs/findings.md").read_text())
    )
    assert listed == LEVELS
    source = "".join(path.read_text() for path in (ROOT / "sfsgl_cli").rglob("*.py"))
    assert set(re.findall(r'(?:report|Remark)\(\s*"([a-z0-9-]+)"', source)) == set(LEVELS)


@pytest.mark.parametrize(
    ("cards", "added", "total"),
    [
        (RLOAD, 0.9e-3, 0.1009),
        ("V1 a 0 1.0; V2 b 0 0.92; R1 a m 1; R2 m n 1; R3 n b 0.01; I1 n 0 10m", 0.02e-2 / 2.01, 0.1602 / 2.01),
        ("V1 in 0 1.0; R1 in b 1; Rshort b 0 0.01; I1 b 0 1m", 1e-5 / 1.01, 1.00001 / 1.01),
    ],
)
def test_the_limit_applies_to_the_standing_drop_too(sfsgl, cards, added, total):
    sfsgl("verify", deck(cards), "--limit", "5%", "-o", "out", status=1)
    (net,) = summary("out")["nets"]
    assert (net["worst_drop"], net["total_drop"], net["margin"]) == pytest.approx((added, total, 0.05 - total))
    assert float(rows("out/violations.csv")[0]["excess"]) == pytest.approx(total - 0.05)
    assert max(column("out/nodes.csv", "total_drop").values()) == pytest.approx(total)
    assert 1 - ngspice("out/worst-1V.sp")[net["total_node"]] == pytest.approx(total)
    assert "FAIL" in sfsgl("solve", "d.sp", "--limit", "5%", "-o", "v.csv", status=1).stdout
    assert max(column("v.csv", "total_drop").values()) == pytest.approx(total)
    sfsgl("verify", "d.sp", "--loads", deck(cards, "other.sp"), "--limit", "5%", status=1)
    assert "no total passes" in sfsgl("budget", "d.sp", "--limit", "5%", status=2).stderr


def test_solve_counts_a_load_that_is_a_resistor(sfsgl):
    assert "worst drop 100 mV at b" in sfsgl("solve", deck(RLOAD.rpartition(";")[0])).stdout
    sfsgl("solve", deck(DOUBTFUL), "--limit", "5%", status=4)


def test_the_largest_total_leaves_room_for_the_standing_drop(sfsgl):
    assert "total: 0.000499999A" in sfsgl("budget", deck(RLOAD), "--limit", "100.45mV").stdout
    assert "total: 0.000499999A" in sfsgl("budget", deck(JOINED), "--limit", "100.4mV").stdout


def test_a_resistor_between_two_nets_leaves_them_two(sfsgl):
    sfsgl("verify", deck(JOINED), "--limit", "5%", "--edges", "all", "-o", "out", status=1)
    totals = {net["name"]: (net["total_node"], net["total_drop"]) for net in summary("out")["nets"]}
    assert totals == {"0V": ("g", pytest.approx(0.1008)), "1V": ("p", pytest.approx(0.1008))}
    assert column("out/edges.csv", "worst_current")["R1"] == pytest.approx(0.1008)
    assert [ngspice("out/worst-0V.sp")[node] for node in "pg"] == pytest.approx([0.8992, 0.1008])


def test_a_ground_nets_share_is_of_the_lowest_supply_that_its_loads_use(sfsgl):
    nets = "V1 core 0 1.8; V2 io 0 3.3; V3 low 0 1.2; V4 vss 0 0; R1 core a 0.1; R2 io q 1; R3 low r 1; R4 vss g 1.2"
    for loads, supply in (("I1 a g 100m; I2 q g 1m", 1.8), ("I1 q g 1m", 3.3), ("I1 q g 1m; I2 0 g 1m", 1.2)):
        sfsgl("verify", deck(f"{nets}; {loads}"), "--limit", "5%", "-o", "out", status=int(supply == 1.8))
        assert summary("out")["nets"][0]["limit"] == pytest.approx(0.05 * supply)


def test_a_load_between_two_nets_loses_its_sag_and_its_bounce(sfsgl):
    grid = deck("V1 vdd 0 1.0; V2 vss 0 0; R1 vdd p 1; R2 vss g 0.5; I1 p g 40m")
    assert "loses up to 60 mV" in sfsgl("verify", grid, "--limit", "5%", "-o", "out").stdout
    assert [summary("out")["rail"][key] for key in ("sag", "bounce", "over")] == pytest.approx([0.04, 0.02, 1])
    assert findings("out") == {"rail-over-limit": "warning"}
    sfsgl("verify", grid, "--limit", "7%", "--strict")


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0.01, 0.3]))
def test_bounds_hold_the_whole_drop_of_joined_nets_under_loads_of_both_signs(seed, by_load, gap):
    rng, size, count = np.random.default_rng(seed), 14, 12
    names = [f"{net}{k}" for net in "pg" for k in range(size)] + ["vdd", "0"]
    wires = [(base + k, base + rng.integers(k), rng.uniform(0.1, 1)) for base in (0, size) for k in range(1, size)]
    wires += [(0, -2, 0.2), (size, -1, 0.3), *((rng.integers(size), size + rng.integers(size), 90.0) for _ in range(3))]
    lines, matrix = ["*", "V1 vdd 0 1"], np.zeros((len(names),) * 2)
    for a, b, ohms in wires:
        lines.append(f"R{len(lines)} {names[a]} {names[b]} {ohms!r}")
        matrix[np.ix_([a, b], [a, b])] += np.array([[1, -1], [-1, 1]]) / ohms
    peak, spread = rng.uniform(1e-3, 1e-2, count), np.zeros((len(names), count))
    reverse = peak * rng.random(count) * (rng.random(count) < 0.4)
    for j in range(count):
        source, sink = rng.integers(size), size + rng.integers(size)
        ends = [(source, sink), (source, -1), (-1, sink)][j % 3]
        spread[ends, j] = -1, 1
        lines.append(f"I{j} {names[ends[0]]} {names[ends[1]]} pwl(0 0 1 {float(peak[j])!r} 2 {-float(reverse[j])!r})")
    inverse = np.linalg.inv(matrix[:-2, :-2])
    standing = np.abs(inverse @ -matrix[:-2, -2] - np.repeat([1, 0], size))
    nets = [spread[base : base + size].any(axis=0) for base in (0, size)]
    caps, groups, costs = (
        [0.4 * peak[net].sum() for net in nets],
        [np.tile(net, 2) for net in nets],
        inverse @ spread[:-2],
    )
    added = [
        max(best_lp(np.append(s * c, -s * c), np.append(peak, reverse), groups, caps) for s in (1, -1)) for c in costs
    ]
    limit = float(np.median(standing + added)) * 1.0001

    grid = grid_of("\n".join([*lines, ".end"]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "_FEW_NODES", 0)
        patch.setattr(driver, "_CHEAP_LPS", 0)
        patch.setattr(bounds, "_FIRST_BATCH", 2)
        patch.setattr(bounds, "EXACT_WORST", 1)
        patch.setattr(exact, "DIRECT_LOADS", 1000 * by_load)
        constraints = Constraints(total=Quantity(0.4, "%"), limit=Quantity(limit, "V"))
        result = driver.verify_grid(grid, constraints, driver.Scope(gap=gap))
    at = [grid.design.names.tolist().index(name) for name in names[:-2]]
    assert np.all(result.lower[at] <= np.multiply(added, 1 + 1e-7)) and np.all(added <= result.upper[at] * (1 + 1e-7))
    assert np.array_equal(result.total[at] > limit, standing + added > limit)
    for net, part in zip(result.nets, (slice(size, None), slice(size))):
        assert (net.worst_drop, net.total_drop) == pytest.approx((max(added[part]), max((standing + added)[part])))


@pytest.mark.parametrize("estimate", ['"holdout_error": 1.0', '"holdout_error": 0.001, "fit_for_signoff": false'])
def test_a_model_that_is_not_fit_never_passes(sfsgl, estimate):
    model = write(
        "m.sp", CHAIN.replace(" 0 1\nI2 n2 0 1", " 0 1m").replace(".end", f"*sfsgl estimate {{{estimate}}}\n.end")
    )
    sfsgl("verify", model, "--limit", "5%", "-o", "out", status=4)
    assert findings("out") == {"not-fit": "doubt"} and summary("out")["fit_for_signoff"] is False
    assert "In doubt: not-fit" in sfsgl("budget", model, "--limit", "5%").stdout
    sfsgl("run", write("job.yaml", "cases: [{name: a, grid: m.sp, verify: {limit: 5%}}]"), status=4)
    assert ElementTree.parse("results/junit.xml").getroot().get("failures") == "1"


def test_a_learned_model_keeps_the_standing_drop_or_doubts_it(sfsgl):
    for cards, status in (
        (f"{RLOAD}; R2 b c 1", 4),
        (f"{RLOAD.replace(' 9', ' 900')}; R2 b c 1", 0),
        (f"{JOINED}; I2 p 0 1m", 1),
    ):
        sfsgl("simulate", deck(cards), "-o", "m.npz", "--excitation", "mixed")
        sfsgl("learn", "m.npz", "-o", "learned.sp")
        sfsgl("verify", "learned.sp", "--limit", "5%", status=status)
    sfsgl("simulate", deck(f"{RLOAD}; R2 b c 1"), "-o", "m.csv", "--excitation", "mixed")
    for options, status in ((["--loads", "d.sp"], 4), (["--prior", "d.sp"], 1)):
        sfsgl("learn", "m.csv", "-o", "learned.sp", *options)
        sfsgl("verify", "learned.sp", "--limit", "5%", status=status)


def test_a_model_of_a_lifted_supply_and_a_two_signed_load_verifies_as_its_design(sfsgl):
    grid = deck(
        "V1 vp vn 1; Rret vn 0 0.1; R1 vp p 1; R2 vn g 2; R3 p q 1; I1 q g 4m; I2 p 0 pwl(0 2m 1 -3m); I3 q 0 1m"
    )
    sfsgl("simulate", grid, "-o", "m.npz", "--excitation", "mixed")
    sfsgl("learn", "m.npz", "-o", "learned.sp")
    for name in ("d", "learned"):
        sfsgl("verify", f"{name}.sp", "-o", name)
    assert column("learned/nodes.csv", "total_drop") == pytest.approx(column("d/nodes.csv", "total_drop"))
    assert column("d/nodes.csv", "total_drop")["p"] == pytest.approx(4e-3 + 1.1 * 3e-3)
