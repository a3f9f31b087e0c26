"""The cache of compiled kernels."""

from pathlib import Path

import pytest
from helpers import write
from steps import run_python


@pytest.mark.once
def test_a_damaged_or_full_kernel_cache_costs_only_time(tmp_path):
    write(tmp_path / "tiny.py", "from sfsgl_cli.runtime.compiled import kernel\n@kernel\ndef twice(x): return 2 * x\n")
    places = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    call = "from tiny import twice; print(twice(21), len(twice.stats.cache_hits))"
    assert run_python(call, **places) == ["42", "0"]
    for suffix in (".nbi", ".nbc"):
        (stored,) = Path(tmp_path).rglob(f"*{suffix}")
        stored.write_bytes(stored.read_bytes()[:40])
        assert run_python(call, **places) == ["42", "0"] and run_python(call, **places) == ["42", "1"]
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10)); "
    assert run_python(full + call.replace("21", "1.5"), **places) == ["3.0", "0"]
