"""The HTML report."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import CHAIN, CHIP, POWER, SMALL, rows, summary, write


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
