"""Nothing of the user's is lost, no stale pass stands, and the exit status means what it says."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import CHAIN, deck, report, summary, write

COMMAND = [sys.executable, "-m", "sfsgl_cli"]
PASSING = "V1 in 0 1.0; R1 in b 10m; I1 b 0 1"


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
        sfsgl("verify", deck(PASSING), "--limit", "5%", "--strict", "-o", "out")
    kept = {
        name.removesuffix(".bak"): data.decode()
        for name, data in contents("out").items()
        if name not in summary("out")["files"] + ["summary.json"]
    }
    assert kept == theirs and not draft.exists()


def test_our_own_summary_cannot_be_made_to_remove_other_files(sfsgl):
    sfsgl("verify", deck(PASSING), "-o", "out")
    write("out/summary.json", json.dumps(summary("out") | {"files": ["precious.txt", "../d.sp", 7, ["a"]]}))
    write("out/precious.txt", "a")
    sfsgl("verify", "d.sp", "-o", "out")
    assert Path("out/precious.txt").exists() and Path("d.sp").exists()


def test_budget_keeps_the_file_that_it_replaces(sfsgl):
    deck(PASSING)
    for text in ("total: 1A", "total: 2A"):
        sfsgl("budget", "d.sp", "-o", write("b.yaml", text))
    sfsgl("budget", "d.sp", "-o", "b.yaml")
    assert sorted(path.read_text() for path in Path().glob("*.bak")) == ["total: 1A", "total: 2A"]


def test_simulate_keeps_currents_that_no_longer_belong(sfsgl):
    write("m.currents.csv", "from the lab")
    sfsgl("simulate", deck(PASSING), "-o", "m.csv", "--layout", "long")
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
    arguments = "verify", deck(PASSING), "--limit", "5%", "-o", "out"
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
    deck(f"{PASSING}; R2 b c 1")
    sfsgl("run", write("job.yaml", text))
    before = contents("res").keys()
    sfsgl("run", write("job.yaml", text.replace("limit", "limt")), status=2)
    assert not {"results.json", "junit.xml"} & set(contents("res"))
    write("job.yaml", text), deck("R1 a b -1")
    sfsgl("run", "job.yaml", status=2)
    assert [name for name, data in contents("res").items() if b'"passed": true' in data] == ["a/summary.previous.json"]
    deck(f"{PASSING}; R2 b c 1")
    sfsgl("run", "job.yaml")
    assert contents("res").keys() == before


def patched(replacement, *arguments, **options):
    """The command in a process of its own, with reading a grid replaced."""
    program = f"import sfsgl_cli.jobs.verify as v, ctypes, time\nv.read_grid = lambda *given: {replacement}\n"
    program += "from sfsgl_cli.commands.main import main\nmain()"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", program, *arguments], **pipes, **options)


@pytest.mark.once
def test_a_second_run_is_refused_until_the_first_is_gone(sfsgl):
    with patched("(print(flush=True), time.sleep(60))", "verify", deck(PASSING), "-o", "out") as first:
        first.stdout.readline()
        assert "another sfsgl run" in sfsgl("verify", "d.sp", "-o", "out", status=2).stderr
        assert (
            "another sfsgl run"
            in sfsgl("run", write("j.yaml", "cases: [{name: a, grid: d.sp}]"), "-o", "out", status=2).stderr
        )
        first.kill()
    sfsgl("verify", "d.sp", "-o", "out")
    assert sorted(contents("out")) == sorted([*summary("out")["files"], "summary.json"])


@pytest.mark.once
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_a_native_call_that_holds_the_gil(sfsgl, number):
    for_ever = "(print(flush=True), sum(range(10**18)))"

    def heed_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with patched(for_ever, "verify", deck(PASSING), preexec_fn=heed_ctrl_c) as run:
        run.stdout.readline()
        time.sleep(0.2)
        run.send_signal(number)
        try:
            said = run.communicate(timeout=60)[1]
        finally:
            run.kill()
    assert run.returncode == 3 and "interrupted" in said


@pytest.mark.once
@pytest.mark.parametrize(("limit", "status"), [("5%", 0), ("1mV", 1), ("oops", 2)])
def test_a_closed_pipe_leaves_the_status_alone(sfsgl, limit, status):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "verify", deck(PASSING), "--limit", limit], stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == status


@pytest.mark.once
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
@pytest.mark.parametrize("arguments", [["--help"], ["solve", "d.sp"]])
def test_output_that_cannot_be_written_is_no_violation(sfsgl, arguments):
    deck(PASSING)
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, *arguments], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 3 and "No space left" in done.stderr and "Traceback" not in done.stderr


def test_a_traceback_keeps_the_status(sfsgl, monkeypatch):
    monkeypatch.setenv("SFSGL_TRACEBACK", "1")
    assert "Traceback" in sfsgl("verify", "gone.sp", status=2).stderr
    monkeypatch.setattr("sfsgl_cli.jobs.verify.read_grid", None)
    assert "Traceback" in sfsgl("verify", "gone.sp", status=3).stderr


@pytest.mark.once
def test_accents_under_an_ascii_locale(sfsgl):
    write("r\xe9seau.inc", CHAIN), deck(".include r\xe9seau.inc", "c\u0153ur.sp")
    job = write(
        "job.yaml", "output: \xe9t\xe9\ncases: [{name: \xe9t\xe9 chaud, grid: c\u0153ur.sp, verify: {limit: 4V}}]"
    )
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for skipped in (False, True):
        done = subprocess.run([*COMMAND, "run", job], env=ascii_only, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        (case,) = report("\xe9t\xe9/results.json")["cases"]
        assert (case["name"], case["skipped"]) == ("\xe9t\xe9 chaud", skipped)
        assert summary(Path("\xe9t\xe9") / case["folder"])["passed"]
