"""Generated power grids of the sizes of the paper's ibm4 and thu1."""

import json
from pathlib import Path

from benchmarks.common import BLOCK_BUDGETS, header, load, row, sfsgl, write
from benchmarks.textbook import seconds_a_node
from sfsgl_cli.formats.yaml.constraints import read_constraints


def run(cases: tuple = ((950_000, ("100", "all")), (5_000_000, ("100",)))) -> None:
    budgets = write("budgets.yaml", BLOCK_BUDGETS)
    header("nodes", "loads", "checked", "whole process", "T(chol)", "T(sol)", "T(lp)", "against the textbook loop")
    for nodes, choices in cases:
        sfsgl("generate", "--nodes", nodes, "-o", "grid.sp")
        textbook = seconds_a_node(load("grid.sp"), read_constraints(budgets), 4) if "all" in choices else None
        for choice in choices:
            cost = sfsgl("verify", "grid.sp", "-c", budgets, "--nodes", choice, "-o", "out")
            summary = json.loads(Path("out/summary.json").read_text())
            sizes = (f"{sum(net[key] for net in summary['nets']):,}" for key in ("nodes", "loads"))
            ratio = f"{100 * textbook / cost.seconds:.0f} times ({textbook:.1f} s a node)" if textbook else ""
            times = (f"{seconds:.1f} s" for seconds in summary["timings"].values())
            row(*sizes, choice, cost, *times, ratio * (choice == "100"))
