"""Stopping and resuming."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
from examples import COMMAND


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
