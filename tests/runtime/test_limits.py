"""Limits on input, memory and threads."""

import gzip

import pytest
from helpers import CHAIN, write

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


def test_input_past_a_limit_is_refused_by_name(sfsgl, monkeypatch):
    def nested(depth, copies):
        calls = "".join(f".subckt s{k} a\n" + f"X1 a s{k + 1}\n" * copies + ".ends\n" for k in range(depth))
        return f"*\n{calls}.subckt s{depth} a\nR1 a 0 1\n.ends\nX1 n s0\nI1 n 0 1\n.end"

    for content, name in [
        (nested(30, 10), "ELEMENTS"),
        (nested(200, 1), "DEPTH"),
        ("*" * 2_000_000, "LINE_BYTES"),
        (gzip.compress(b"\n" * 10**7) * 40, "COMPRESSION_RATIO"),
    ]:
        assert f"SFSGL_MAX_{name}" in sfsgl("solve", write("d.sp", content), status=2).stderr
    laughs = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12))
    assert (
        "SFSGL_MAX_YAML_NODES" in sfsgl("verify", write("c.sp", CHAIN), "-c", write("c.yaml", laughs), status=2).stderr
    )
    monkeypatch.setenv("SFSGL_MAX_DEPTH", "100")
    sfsgl("solve", write("d.sp", nested(90, 1)))
    monkeypatch.setenv("SFSGL_MAX_FILE_BYTES", "50")
    assert "SFSGL_MAX_FILE_BYTES" in sfsgl("solve", write("d.sp", gzip.compress(CHAIN.encode())), status=2).stderr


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
    monkeypatch.setattr("sfsgl_cli.verify.worst_case.exact.DIRECT_LOADS", 0)
    sfsgl("solve", "chain.sp")
    assert "one thread's work space" in sfsgl("verify", "chain.sp", status=2).stderr
