import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from sfsgl_cli.commands.main import cli
from sfsgl_cli.runtime.threads import set_threads

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("SFSGL_REFERENCE_DATA")
    if not folder:
        pytest.skip("SFSGL_REFERENCE_DATA does not name the folder of public reference data")
    return Path(folder).resolve()


@pytest.fixture
def sfsgl(tmp_path, monkeypatch):
    """Run the command in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
        set_threads(None)
        assert result.exit_code == status, result.output
        return result

    return run
