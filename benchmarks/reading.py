"""Reading and assembling ibmpg2, and ten renamed copies of it in one deck."""

import re
import sys

from benchmarks.common import header, process, row, unpacked, write

_READ = "import sys, pathlib; from sfsgl_cli.formats.grids import *; read_grid(GridSource(pathlib.Path(sys.argv[1])))"


def run() -> None:
    text = unpacked("ibm/ibmpg2.spice").replace(".end", "")
    header("deck", "size", "whole process", "time and memory against one copy")
    first = None
    for copies in (1, 10):
        deck = write("deck.sp", "".join(re.sub(r"n(?=\d_)", f"n{k}", text) for k in range(copies)) + ".end\n")
        cost = process(sys.executable, "-c", _READ, deck, repeats=3)
        first = first or cost
        ratios = f"{cost.seconds / first.seconds:.1f}, {cost.gigabytes / first.gigabytes:.1f}"
        row(f"{copies} x ibmpg2", f"{deck.stat().st_size / 1e6:.0f} MB", cost, ratios)
