"""All nodes of large grids on a plain install, beside the same run with CHOLMOD and beside one factorisation."""

import json
import time
from pathlib import Path

import numpy as np

from benchmarks.common import BLOCK_BUDGETS, header, load, row, sfsgl, write
from sfsgl_cli.linalg.pools import without_openmp

BACKENDS = ("scipy", "cholmod")
STACK = ("s.lcf", "--power", "s.ptrace", "--hotspot-config", "s.config")


def factoring_seconds(deck: str) -> float:
    """One METIS ordering and CHOLMOD factorisation of the deck's matrix: the median of three."""
    from sksparse.cholmod import cholesky

    matrix, times = load(deck).graph.matrix(), []
    for _ in range(3):
        began = time.perf_counter()
        with without_openmp():
            cholesky(matrix, ordering_method="metis")
        times.append(time.perf_counter() - began)
    return sorted(times)[1]


def run(repeats: int = 3) -> None:
    blocks, total = write("blocks.yaml", BLOCK_BUDGETS), write("total.yaml", "total: 50%")
    cases = [("power", nodes, ("g.sp",), blocks) for nodes in (200_000, 1_000_000)] + [("stack", 400_000, STACK, total)]
    header("grid", "nodes", "plain install", "with CHOLMOD", "ratio", "METIS and CHOLMOD alone")
    for kind, nodes, grid, budgets in cases:
        sfsgl("generate", kind, "--nodes", nodes, "-o", grid[0])
        costs: dict[str, list] = {backend: [] for backend in BACKENDS}
        for backend in BACKENDS * repeats:  # in turn, so that a slow spell of the machine falls on both
            costs[backend].append(
                sfsgl("verify", *grid, "-c", budgets, "-o", backend, environment={"SFSGL_BACKEND": backend})
            )
        plain, cholmod = (sorted(costs[backend])[repeats // 2] for backend in BACKENDS)
        nets = [json.loads(Path(backend, "summary.json").read_text())["nets"] for backend in BACKENDS]
        np.testing.assert_allclose(*([net["worst_drop"] for net in found] for found in nets), rtol=1e-9)
        alone = factoring_seconds(grid[0]) if kind == "power" else None
        ratios = (
            f"{plain.seconds / cholmod.seconds:.2f}",
            f"{alone:.3g} s; {plain.seconds / alone:.1f} times" if alone else "",
        )
        row(kind, f"{sum(net['nodes'] for net in nets[0]):,}", plain, cholmod, *ratios)
