"""The command's help."""

import subprocess
import sys

from examples import COMMAND
from helpers import IBM_BUDGETS, SMALL, write


def test_help_is_light_and_has_examples(sfsgl):
    from sfsgl_cli.commands.main import COMMANDS

    assert all("Example:" in sfsgl(command, "--help").stdout for command in COMMANDS)
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "numpy" not in imports.stderr and "verify" in imports.stdout
    assert "_SFSGL_COMPLETE" in sfsgl("completion", "zsh").stdout and sfsgl("--version").stdout.startswith("sfsgl 0.")
    assert sfsgl("-q", "verify", SMALL, "-c", write("c.yaml", IBM_BUDGETS)).output == ""
