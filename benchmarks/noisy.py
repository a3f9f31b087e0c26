"""`learn` from 100 mixed measurements with 1% noise, against one faiss HNSW pass over the same data."""

import json
from pathlib import Path

from benchmarks.common import BLOCK_BUDGETS, header, reference, row, sfsgl, write
from benchmarks.learn import hnsw_seconds


def measure(name: str, files: list[object], budgets: str, repeats: int = 1) -> None:
    sfsgl("simulate", *files, "-o", "m.npz", "--measurements", 100, "--excitation", "mixed", "--noise", "1%")
    before = hnsw_seconds("m.npz")
    cost = sfsgl("learn", "m.npz", "-o", "l.sp", "--report", "r.json", repeats=repeats)
    baseline = (before + hnsw_seconds("m.npz")) / 2
    sfsgl("compare", *files, "l.sp", "-c", write("c.yaml", budgets), "--eigenvalues", 1, "-o", "c.json")
    report, errors = (json.loads(Path(file).read_text()) for file in ("r.json", "c.json"))
    found = f"{report['holdout_error']:.2%}", f"{errors['drop_error_mean']:.2%} ({errors['drop_error_max']:.2%})"
    row(name, f"{report['nodes']:,}", cost, f"{baseline:.1f} s", f"{cost.seconds / baseline:.1f}", *found)


def run(sizes: tuple[int, ...] = (25_000, 250_000)) -> None:
    header("grid", "nodes", "`learn`, whole process", "faiss", "ratio", "held-out error", "error of worst cases")
    measure("ibmpg2", [reference("ibm/ibmpg2.spice.bz2")], BLOCK_BUDGETS, repeats=3)
    for nodes in sizes:
        sfsgl("generate", "stack", "--nodes", nodes, "-o", "s.lcf")
        measure("stack", ["s.lcf", "--power", "s.ptrace", "--hotspot-config", "s.config"], "total: 50%")
