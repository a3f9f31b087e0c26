"""Every cell, block and in-plane gradient of generated stacks, beside one `solve` of the same stack."""

import json
from pathlib import Path

from benchmarks.common import header, row, sfsgl, write


def run() -> None:
    header("nodes", "`solve`", "`verify`", "ratio", "T(chol)", "T(sol)", "T(lp)")
    for nodes in (100_000, 400_000, 1_600_000):
        sfsgl("generate", "stack", "--nodes", nodes, "-o", "s.lcf")
        grid = "s.lcf", "--power", "s.ptrace", "--hotspot-config", "s.config"
        once, cost = sfsgl("solve", *grid), sfsgl("verify", *grid, "-c", write("c.yaml", "total: 50%"), "-o", "out")
        summary = json.loads(Path("out/summary.json").read_text())
        times = (f"{seconds:.1f} s" for seconds in summary["timings"].values())
        row(f"{summary['nets'][0]['nodes']:,}", once, cost, f"{cost.seconds / once.seconds:.1f}", *times)
