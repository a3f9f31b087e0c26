"""Jobs, baselines, the report, and runs that are cut short."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import numpy as np
import pytest
import yaml
from helpers import CASES, CHAIN, CHIP, CONFIGS, IBM_BUDGETS, POWER, SMALL, column, report, rows, summary, write

COMMAND = [sys.executable, "-m", "sfsgl_cli"]
JOB = """defaults: {constraints: c.yaml, verify: {html: false}}
cases:
  - {name: "a<b>", grid: top.sp}
  - name: m
    matrix:
      grids: [top.sp]
      corners: [{name: cool, peak_scale: 0.5}, {name: hot, resistance_scale: 2}]
"""


@pytest.fixture
def job(sfsgl):
    write("job/chain.sp", CHAIN)
    write("job/top.sp", "* top\n.include chain.sp\n.end\n")
    write("job/c.yaml", "limit: 4V")
    return write("job/job.yaml", JOB)


def cases():
    return {case["name"]: case for case in report("job/results/results.json")["cases"]}


def test_a_matrix_of_cases_and_the_worst_status(sfsgl, job):
    sfsgl("run", job, status=1)
    drops = {name: case["verify"]["nets"][0]["worst_drop"] for name, case in cases().items()}
    assert drops == pytest.approx({"a<b>": 3, "m-top-cool": 1.5, "m-top-hot": 6})
    write("job/bad.sp", "*\nR1 a b -1\n")
    write(job, JOB.replace("cases:\n", "cases:\n  - {name: bad, grid: bad.sp}\n"))
    assert "bad.sp:2" in sfsgl("run", job, status=2).stderr
    suite = ElementTree.parse("job/results/junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["4", "1", "1"]
    assert suite[1].get("name") == "a<b>"


def test_only_unchanged_cases_are_skipped(sfsgl, job):
    def skipped(*options):
        sfsgl("run", job, *options, status=1)
        return [case["skipped"] for case in cases().values()]

    assert skipped() == [False] * 3 and skipped() == [True] * 3 and skipped("--force") == [False] * 3
    Path("job/results/m-top-hot/nodes.csv").unlink()
    write(job, JOB.replace("0.5", "0.6"))
    assert skipped() == [True, False, False]
    write("job/chain.sp", CHAIN.replace("I1 n1 0 1", "I1 n1 0 1.1"))
    assert skipped() == [False] * 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("peak_scale", "peak_scael", "job.yaml:7: unknown key 'peak_scael'. Did you mean 'peak_scale'?"),
        ("[top.sp]", "[gone.sp]", "job.yaml:6: there is no file gone.sp"),
        ("hot", "cool", "job.yaml:4: two cases"),
        ("grid: top.sp", "learn: {}", "job.yaml:3: case 'a<b>' learns"),
        ("html: false", "limit: 5W", "job.yaml:1: limit"),
    ],
)
def test_the_whole_job_is_checked_first(sfsgl, job, old, new, message):
    assert message in sfsgl("run", write(job, JOB.replace(old, new)), status=2).stderr
    assert not Path("job/results").exists()


@pytest.mark.parametrize("path", [CONFIGS / "batch.yaml", CONFIGS / "demo.yaml", CASES / "regress.yaml"])
def test_the_shipped_jobs_pass(sfsgl, path):
    sfsgl("run", path, "-o", "out")
    assert {case["verdict"] for case in report("out/results.json")["cases"]} == {"PASS"}


def test_the_published_schemas_are_current_and_accept_the_examples(sfsgl):
    schemas = {kind: json.loads(sfsgl("schema", kind).stdout) for kind in ("job", "constraints")}
    for kind, schema in schemas.items():
        stored = report(CONFIGS / f"schemas/{kind}.schema.json")
        assert {name: list(part["properties"]) for name, part in stored["$defs"].items()} == {
            name: list(part["properties"]) for name, part in schema["$defs"].items()
        }
        assert not jsonschema.Draft202012Validator(schema).is_valid({"nonsense": 1})
    for path in CONFIGS.glob("*.yaml"):
        content = yaml.safe_load(path.read_text())
        jsonschema.validate(content, schemas["job" if "cases" in content else "constraints"])


def test_a_baseline_fails_exactly_the_nodes_that_got_worse(sfsgl):
    sfsgl("verify", SMALL, "-c", POWER, "-o", "base", "--gap", 0)
    sfsgl("verify", SMALL, "-c", POWER, "--baseline", "base", "--tolerance", "0.01%", "--gap", "5%")
    sfsgl("verify", SMALL, "-c", POWER, "--baseline", "base", "--peak-scale", 0.9)
    sfsgl("verify", SMALL, "-c", POWER, "--baseline", "base", "--peak-scale", 0.9, "--either-way", status=1)
    options = "--resistance-scale", 1.1, "--tolerance", "0.5mV", "--gap", "5%", "-o", "new"
    sfsgl("verify", SMALL, "-c", POWER, "--baseline", "base", *options, status=1)
    expected = {node for node, drop in column("base/nodes.csv", "worst_drop").items() if 0.1 * drop > 5e-4}
    assert set(column("new/regressions.csv", "change")) == expected and 0 < len(expected) < 2000
    assert "none of the nodes" in sfsgl("verify", write("c.sp", CHAIN), "--baseline", "base", status=2).stderr


def test_hostile_names_stay_text(sfsgl):
    deck = CHAIN.replace("n1", "<b>x</b>_1_2").replace("n2", "@SUM_5_9").replace("I2", "I<script>")
    sfsgl(
        "verify",
        write("d.sp", deck),
        "-c",
        write("c.yaml", "groups: [{name: '[red]<i>', loads: 'i*', budget: 1}]"),
        "-o",
        "out",
    )
    page = Path("out/report.html").read_text()
    assert "&lt;b&gt;x" in page and not any(tag in page for tag in ("<b>", "<script", "<i>", "http://", "https://"))
    assert [row["node"] for row in rows("out/nodes.csv")][-1] == "'@SUM_5_9"
    assert "[red]<i>" in sfsgl("verify", "d.sp", "-c", "c.yaml", "--nodes", "out/nodes.csv").stdout


@pytest.mark.once
@pytest.mark.parametrize("grid", [[SMALL, "-c", POWER, "--limit", "5.5mV"], [*CHIP, "--limit", "70C"]])
def test_the_report_in_a_browser(sfsgl, grid):
    from PIL import Image

    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    sfsgl("verify", *grid, "-o", "out", status=1)
    assert len(list(Path("out").glob("map-*.png"))) == 4 * len(summary("out")["nets"])
    page = Path(shutil.copy("out/report.html", "alone.html")).resolve()
    quiet = "headless disable-gpu disable-quic no-first-run"
    quiet += " disable-background-networking disable-component-update disable-sync"
    flags = [f"--{flag}" for flag in quiet.split()] + ["--no-sandbox"] * (os.geteuid() == 0)
    flags += [
        f"--user-data-dir={page.parent}/profile",
        "--window-size=1280,900",
        f"--screenshot={page.parent}/shot.png",
    ]
    done = subprocess.run([browser, *flags, "--dump-dom", page.as_uri()], capture_output=True, text=True, timeout=120)
    assert '<h1 class="fail">FAIL' in done.stdout
    pixels = np.array(Image.open("shot.png").convert("RGB")).astype(int)
    assert np.sum(np.ptp(pixels, axis=2) > 80) > 100_000  # the maps are drawn


@pytest.fixture
def long_run(sfsgl):
    """Arguments of a run of a few seconds, and the nodes.csv that it gives."""
    sfsgl("generate", "--nodes", 2600, "-o", "g.sp")
    arguments = ["verify", "g.sp", "-c", CONFIGS / "crossing.yaml", "--gap", "0", "--no-html"]
    sfsgl(*arguments, "-o", "whole")
    return arguments, Path("whole/nodes.csv").read_bytes()


def stop_midway(arguments, how):
    environment = os.environ | {"SFSGL_CHECKPOINT_SECONDS": "0"}
    with subprocess.Popen(
        [*COMMAND, *arguments, "-o", "out", "-j", "1"], env=environment, stderr=subprocess.PIPE, text=True
    ) as run:
        while run.poll() is None and not list(Path("out").glob(".checkpoint/*.npz")):
            time.sleep(0.01)
        run.send_signal(how)
        return run.communicate()[1], run.returncode


@pytest.mark.once
def test_a_stopped_run_resumes_and_spares_earlier_results(sfsgl, long_run):
    arguments, expected = long_run
    stop_midway(arguments, signal.SIGKILL)
    shutil.copytree("out", "other")
    assert "Resuming" in sfsgl(*arguments, "-o", "out").stderr
    assert Path("out/nodes.csv").read_bytes() == expected and not Path("out/.checkpoint").exists()
    assert "Resuming" not in sfsgl(*arguments, "--peak-scale", 0.99, "-o", "other").stderr
    message, status = stop_midway([*arguments, "--peak-scale", "0.5"], signal.SIGTERM)
    assert status == 3 and "interrupted" in message and Path("out/nodes.csv").read_bytes() == expected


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


@pytest.mark.once
def test_a_cluster_that_loses_a_worker_gives_the_local_results(sfsgl, long_run, job):
    distributed = pytest.importorskip("distributed")
    arguments, expected = long_run
    with distributed.LocalCluster(2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        with distributed.Client(address) as client:
            victim, pid = next(iter(client.run(os.getpid).items()))
            with subprocess.Popen([*COMMAND, *arguments, "-o", "out", "--scheduler", address]) as run:
                while (
                    run.poll() is None and client.run(lambda dask_worker: dask_worker.state.executed_count)[victim] < 4
                ):
                    time.sleep(0.02)
                assert run.poll() is None
                os.kill(pid, signal.SIGKILL)
        assert run.returncode == 0 and Path("out/nodes.csv").read_bytes() == expected
        sfsgl("run", job, "--scheduler", address, status=1)
        assert [case["verdict"] for case in cases().values()] == ["PASS", "PASS", "FAIL"]


@pytest.mark.once
@pytest.mark.parametrize(("lost", "message"), [("worker", "last worker is gone"), ("scheduler", "scheduler was lost")])
def test_a_cluster_that_is_gone_ends_the_run(sfsgl, long_run, lost, message):
    distributed = pytest.importorskip("distributed")
    dask, local = (
        [sys.executable, "-m", "dask"],
        ["--host", "127.0.0.1", "--scheduler-file", "at.json", "--no-dashboard"],
    )
    no_pages = ["--dashboard-address", "127.0.0.1:0"]
    started = {"scheduler": subprocess.Popen([*dask, "scheduler", "--port", "0", *local, *no_pages])}
    try:
        started["worker"] = subprocess.Popen([*dask, "worker", "--no-nanny", "--nthreads", "1", *local, *no_pages])
        with distributed.Client(scheduler_file="at.json", timeout=60) as client:
            client.wait_for_workers(1, timeout=60)
            arguments = [*COMMAND, *long_run[0], "--scheduler", client.scheduler.address]
            environment = os.environ | {"SFSGL_WORKER_SECONDS": "2"}
            run = started["run"] = subprocess.Popen(arguments, env=environment, stderr=subprocess.PIPE, text=True)
            while (
                run.poll() is None
                and max(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) < 3
            ):
                time.sleep(0.02)
        started[lost].kill()
        said = run.communicate(timeout=120)[1]
    finally:
        for process in started.values():
            process.kill()
            process.wait()
    assert run.returncode == 3 and message in said and "memory" not in said and "Traceback" not in said, said


def test_help_is_light_and_has_examples(sfsgl):
    from sfsgl_cli.commands.main import COMMANDS

    assert all("Example:" in sfsgl(command, "--help").stdout for command in COMMANDS)
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "numpy" not in imports.stderr and "verify" in imports.stdout
    assert "_SFSGL_COMPLETE" in sfsgl("completion", "zsh").stdout and sfsgl("--version").stdout.startswith("sfsgl 0.")
    assert sfsgl("-q", "verify", SMALL, "-c", write("c.yaml", IBM_BUDGETS)).output == ""


def test_an_input_is_never_overwritten(sfsgl):
    assert "also an input" in sfsgl("solve", write("d.sp", CHAIN), "-o", "d.sp", status=2).stderr
    assert Path("d.sp").read_text() == CHAIN
