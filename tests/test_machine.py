"""What the machine allows: control groups, memory for each thread, thread pools and the kernel cache."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import CONFIGS, SMALL, write

from sfsgl_cli.runtime import cgroups, threads
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.limits import limit


@pytest.fixture
def job_in_cgroup(tmp_path, monkeypatch):
    def enter(membership, mounts, files):
        write(tmp_path / "proc/cgroup", membership)
        write(tmp_path / "proc/mountinfo", mounts.format(tmp_path))
        for name, text in files.items():
            write(tmp_path / name, text)
        monkeypatch.setattr(cgroups, "PROCESS", tmp_path / "proc")
        forget()

    def forget():
        cgroups.allowed_cores.cache_clear()
        cgroups.allowed_memory.cache_clear()

    yield enter
    forget()


def test_slurms_limits_on_a_parent_group_are_seen(job_in_cgroup):
    files = {
        "v2/slurm/job_7/memory.max": "4000000000\n",
        "v2/slurm/job_7/cpu.max": "100000 100000\n",
        "v2/slurm/job_7/step_0/memory.max": "max\n",
        "v2/slurm/job_7/step_0/cpu.max": "max 100000\n",
        "v2/slurm/job_8/memory.max": "1000\n",
    }
    job_in_cgroup("0::/slurm/job_7/step_0\n", "30 23 0:26 / {0}/v2 rw shared:4 - cgroup2 cgroup2 rw\n", files)
    assert (limit("MEMORY_BYTES"), threads.thread_count()) == (4_000_000_000, 1)


def test_lsfs_limits_under_version_1_are_seen(job_in_cgroup):
    mounts = "1 0 0:1 /lsf {0}/mem rw - cgroup cgroup rw,memory\n2 0 0:2 / {0}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
    files = {
        "mem/memory.limit_in_bytes": "9223372036854771712\n",
        "mem/job.3/memory.limit_in_bytes": "2000000000\n",
        "cpu/cpu.cfs_quota_us": "-1\n",
        "cpu/cpu.cfs_period_us": "100000\n",
        "cpu/lsf/job.3/cpu.cfs_quota_us": "250000\n",
        "cpu/lsf/job.3/cpu.cfs_period_us": "100000\n",
    }
    job_in_cgroup("5:memory:/lsf/job.3\n4:cpu,cpuacct:/lsf/job.3\n", mounts, files)
    assert (cgroups.allowed_memory(), cgroups.allowed_cores()) == (2_000_000_000, 3)


def test_threads_are_cut_to_the_memory_that_their_work_space_needs(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 64)
    monkeypatch.setenv("SFSGL_MAX_MEMORY_BYTES", "10e9")
    assert threads.affordable_threads(6e9, 1e9, "Solving") == 4
    with pytest.raises(InputError, match=r"needs about 10\.5 GB"):
        threads.affordable_threads(9.5e9, 1e9, "Solving")


def test_verify_counts_its_work_space(sfsgl, monkeypatch):
    write("chain.sp", "*\nV1 n0 0 1\n" + "".join(f"R{k} n{k} n{k + 1} 1\n" for k in range(5000)) + "I1 n9 0 1\n.end")
    monkeypatch.setenv("SFSGL_MAX_MEMORY_BYTES", "1.4e6")  # a block of 32 right-hand sides takes 1.3 MB
    monkeypatch.setattr("sfsgl_cli.verify.exact.DIRECT_LOADS", 0)
    sfsgl("solve", "chain.sp")
    assert "one thread's work space" in sfsgl("verify", "chain.sp", status=2).stderr


def python(program, **environment):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.once
def test_highs_runs_on_one_thread_and_beside_a_callers_own_pool():
    found = python(f"""
import highspy, sfsgl_cli
from sfsgl_cli.runtime.threads import set_threads
set_threads(1)
asked, run = set(), highspy.Highs.run
highspy.Highs.run = lambda self: asked.add(self.getOptionValue("threads")[1]) or run(self)
def worst():
    grid = sfsgl_cli.read_grid({str(SMALL)!r})
    return sfsgl_cli.verify_grid(grid, {str(CONFIGS / "crossing.yaml")!r}, nodes=9).upper.max()
print(worst(), *asked)
highspy.Highs.resetGlobalScheduler(True)
theirs = highspy.Highs()
theirs.setOptionValue("output_flag", False), theirs.setOptionValue("threads", 3), theirs.run()
print(worst())
""")
    assert found[1:] == ["1", found[0]]


@pytest.mark.once
def test_a_damaged_or_full_kernel_cache_costs_only_time(tmp_path):
    write(tmp_path / "tiny.py", "from sfsgl_cli.runtime.compiled import kernel\n@kernel\ndef twice(x): return 2 * x\n")
    places = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    call = "from tiny import twice; print(twice(21), len(twice.stats.cache_hits))"
    assert python(call, **places) == ["42", "0"]
    for suffix in (".nbi", ".nbc"):
        (stored,) = Path(tmp_path).rglob(f"*{suffix}")
        stored.write_bytes(stored.read_bytes()[:40])
        assert python(call, **places) == ["42", "0"] and python(call, **places) == ["42", "1"]
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10)); "
    assert python(full + call.replace("21", "1.5"), **places) == ["3.0", "0"]
