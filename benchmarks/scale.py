"""Generated power grids of the sizes of the paper's ibm4 and thu1."""

import json
from pathlib import Path

from benchmarks.baselines import Script, time_script, with_highs, with_sort
from benchmarks.common import BLOCK_BUDGETS, header, load, row, sfsgl, write
from sfsgl_cli.formats.yaml.constraints import read_constraints


def run() -> None:
    budgets = write("budgets.yaml", BLOCK_BUDGETS)
    columns = "nodes", "loads", "checked", "whole process", "T(chol)", "T(sol)", "T(lp)"
    header(*columns, "CHOLMOD and HiGHS", "CHOLMOD and a sort")
    for nodes, choices, has_baselines in ((950_000, ("100", "all"), True), (5_000_000, ("100",), False)):
        sfsgl("generate", "--nodes", nodes, "-o", "grid.sp")
        scripts = time_scripts(budgets) if has_baselines else ()
        for choice in choices:
            cost = sfsgl("verify", "grid.sp", "-c", budgets, "--nodes", choice, "-o", "out")
            summary = json.loads(Path("out/summary.json").read_text())
            size, loads, checked = (sum(net[key] for net in summary["nets"]) for key in ("nodes", "loads", "checked"))
            times = (f"{seconds:.1f} s" for seconds in summary["timings"].values())
            theirs = [script.seconds(checked) for script in scripts]
            ratios = [f"{seconds:,.0f} s; {seconds / cost.seconds:,.1f} times" for seconds in theirs] or ["not run"] * 2
            row(f"{size:,}", f"{loads:,}", choice, cost, *times, *ratios)


def time_scripts(budgets: Path) -> tuple[Script, Script]:
    grid, constraints = load("grid.sp"), read_constraints(budgets)
    return time_script(grid, constraints, with_highs, 24), time_script(grid, constraints, with_sort, 100)
