"""A results folder loses nothing of the user's, and keeps no stale verdict."""

import json
import os
from pathlib import Path

import pytest
from examples import SOUND
from helpers import CHAIN, POWER, SMALL, deck, summary, write
from steps import run_with_reading_replaced


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_verify_removes_and_overwrites_only_what_it_wrote(sfsgl):
    theirs = {
        ".checkpoint/notes.txt": "a",
        f".checkpoint/{'0' * 32}.npz": "b",
        ".thesis.tex.123.part": "c",
        ".nodes.csv.123.part": "d",
        "precious.txt": "e",
        "worst-ever.sp": "f",
        "summary.json": json.dumps({"passed": True, "files": ["precious.txt", "worst-ever.sp"]}),
        "report.html": "h",
        "nodes.csv": "i",
        "summary.previous.json": "j",
    }
    for name, text in theirs.items():
        write(f"out/{name}", text)
    draft = write("out/.nodes.csv.123.sfsgl.part", "left by a killed run")
    for _ in range(2):
        sfsgl("verify", deck(SOUND), "--limit", "5%", "--strict", "-o", "out")
    kept = {
        name.removesuffix(".bak"): data.decode()
        for name, data in contents("out").items()
        if name not in summary("out")["files"] + ["summary.json"]
    }
    assert kept == theirs and not draft.exists()


def test_our_own_summary_cannot_be_made_to_remove_other_files(sfsgl):
    sfsgl("verify", deck(SOUND), "-o", "out")
    write("out/summary.json", json.dumps(summary("out") | {"files": ["precious.txt", "../d.sp", 7, ["a"]]}))
    write("out/precious.txt", "a")
    sfsgl("verify", "d.sp", "-o", "out")
    assert Path("out/precious.txt").exists() and Path("d.sp").exists()


def test_budget_keeps_the_file_that_it_replaces(sfsgl):
    deck(SOUND)
    for text in ("total: 1A", "total: 2A"):
        sfsgl("budget", "d.sp", "-o", write("b.yaml", text))
    sfsgl("budget", "d.sp", "-o", "b.yaml")
    assert sorted(path.read_text() for path in Path().glob("*.bak")) == ["total: 1A", "total: 2A"]


def test_simulate_keeps_currents_that_no_longer_belong(sfsgl):
    write("m.currents.csv", "from the lab")
    sfsgl("simulate", deck(SOUND), "-o", "m.csv", "--layout", "long")
    assert Path("m.currents.csv.bak").read_text() == "from the lab" and not Path("m.currents.csv").exists()


@pytest.mark.parametrize(
    "fault",
    [
        ["--limit", "5 apples"],
        ["-c", "gone.yaml"],
        ["--waive", "x"],
        ["--no-such"],
        ["--peak-scale", "x"],
        ["--gap"],
        ["--ambient", "1"],
    ],
)
def test_a_failed_run_leaves_no_pass_standing(sfsgl, fault):
    arguments = "verify", deck(SOUND), "--limit", "5%", "-o", "out"
    sfsgl(*arguments)
    before = contents("out")
    for _ in range(2):
        sfsgl(*arguments, *fault, status=2)
    after = contents("out")
    assert not {"summary.json", "report.html"} & set(after)
    assert {name.replace(".previous", ""): data for name, data in after.items()} == before
    sfsgl(*arguments)
    assert contents("out").keys() == before.keys()


def test_a_failed_job_leaves_no_pass_standing(sfsgl):
    text = "output: res\ncases: [{name: a, grid: d.sp, simulate: {excitation: mixed}, learn: {}, verify: {limit: 5%}}]"
    deck(f"{SOUND}; R2 b c 1")
    sfsgl("run", write("job.yaml", text))
    before = contents("res").keys()
    sfsgl("run", write("job.yaml", text.replace("limit", "limt")), status=2)
    assert not {"results.json", "junit.xml"} & set(contents("res"))
    write("job.yaml", text), deck("R1 a b -1")
    sfsgl("run", "job.yaml", status=2)
    assert [name for name, data in contents("res").items() if b'"passed": true' in data] == ["a/summary.previous.json"]
    deck(f"{SOUND}; R2 b c 1")
    sfsgl("run", "job.yaml")
    assert contents("res").keys() == before


@pytest.mark.once
def test_a_second_run_is_refused_until_the_first_is_gone(sfsgl):
    with run_with_reading_replaced("(print(flush=True), time.sleep(60))", "verify", deck(SOUND), "-o", "out") as first:
        first.stdout.readline()
        assert "another sfsgl run" in sfsgl("verify", "d.sp", "-o", "out", status=2).stderr
        assert (
            "another sfsgl run"
            in sfsgl("run", write("j.yaml", "cases: [{name: a, grid: d.sp}]"), "-o", "out", status=2).stderr
        )
        first.kill()
    sfsgl("verify", "d.sp", "-o", "out")
    assert sorted(contents("out")) == sorted([*summary("out")["files"], "summary.json"])


def test_a_full_disk_leaves_the_earlier_results(sfsgl, monkeypatch):
    sfsgl("verify", SMALL, "-c", POWER, "-o", "out")
    before, calls = {path: path.read_bytes() for path in Path("out").iterdir()}, []

    def fsync(descriptor):
        calls.append(descriptor)
        if len(calls) > 3:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    assert "No space left" in sfsgl("verify", SMALL, "-o", "out", status=3).stderr
    after = {Path(str(path).replace(".previous", "")): path.read_bytes() for path in Path("out").iterdir()}
    assert after == before and not Path("out/summary.json").exists()


def test_an_input_is_never_overwritten(sfsgl):
    assert "also an input" in sfsgl("solve", write("d.sp", CHAIN), "-o", "d.sp", status=2).stderr
    assert Path("d.sp").read_text() == CHAIN
