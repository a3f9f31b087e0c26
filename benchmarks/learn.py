"""Default `learn` on 3D stacks, against one faiss HNSW pass (M = 16, 16 neighbours) over the same data."""

import json
import time
from pathlib import Path

import faiss
import numpy as np

from benchmarks.common import header, row, sfsgl


def hnsw_seconds(path: str) -> float:
    points, began = np.load(path)["voltages"].astype(np.float32), time.perf_counter()
    index = faiss.IndexHNSWFlat(points.shape[1], 16)
    index.add(points)
    index.search(points, 16)
    return time.perf_counter() - began


def run(sizes: tuple[int, ...] = (25_000, 100_000, 250_000, 1_000_000)) -> None:
    header("nodes", "`learn`, whole process", "faiss", "ratio", "unsettled", "held-out error")
    for nodes in sizes:
        sfsgl("generate", "stack", "--nodes", nodes, "-o", "s.lcf")
        sfsgl("simulate", "s.lcf", "--power", "s.ptrace", "--hotspot-config", "s.config", "-o", "m.npz")
        cost = sfsgl("learn", "m.npz", "-o", "l.sp", "--report", "r.json", repeats=3 if nodes < 50_000 else 1)
        report, baseline = json.loads(Path("r.json").read_text()), hnsw_seconds("m.npz")
        found = report["unsettled"], f"{report['holdout_error']:.0e}"
        row(f"{report['nodes']:,}", cost, f"{baseline:.1f} s", f"{cost.seconds / baseline:.1f}", *found)
