"""ibmpg2 against the textbook loop, and ibmpg1 against ngspice."""

import bz2
import time

from benchmarks.common import BLOCK_BUDGETS, header, load, process, reference, row, sfsgl, write
from benchmarks.textbook import seconds_a_node
from sfsgl_cli.formats.yaml.constraints import read_constraints
from sfsgl_cli.verify.driver import verify_grid
from sfsgl_cli.verify.request.scope import Scope, sample_names

BANDS = "groups:\n  - {each: 'iB(\\d)\\d_', budget: 40%}\n  - {each: 'iB\\d(\\d)_', budget: 40%}\ntotal: 30%\n"


def run() -> None:
    deck = reference("ibm/ibmpg2.spice.bz2")
    grid, textbook = load(deck), {}
    header("case", "baseline", "sfsgl", "ratio")
    for name, text, count in (("nested", BLOCK_BUDGETS, 40_000), ("crossing", BANDS, 3000)):
        constraints = read_constraints(write(f"{name}.yaml", text))
        textbook[name] = seconds_a_node(grid, constraints, 30)
        began = time.perf_counter()
        verify_grid(grid, constraints, Scope(sample_names(grid.design, count, 0)))
        each = (time.perf_counter() - began) / count
        case = f"each of {count:,} exact nodes, {name} groups (our factoring included)"
        row(case, f"{1e3 * textbook[name]:.0f} ms", f"{1e3 * each:.2f} ms", f"{textbook[name] / each:.0f} times")
    cost = sfsgl("verify", deck, "-c", "nested.yaml", "--gap", "1%", "-o", "out", repeats=3)
    case, nodes = "all 127,235 nodes at `--gap 1%`, whole process", cost.seconds / textbook["nested"]
    row(case, f"{150 * textbook['nested']:.1f} s for 150 nodes", cost, f"the time of {nodes:.0f} nodes")
    plain = write("ibmpg1.sp", bz2.decompress(reference("ibm/ibmpg1.spice.bz2").read_bytes()).decode())
    theirs, ours = process("ngspice", "-b", plain, repeats=5), sfsgl("solve", plain, "-o", "v.csv", repeats=9)
    row("`solve` on ibmpg1, whole process", f"ngspice: {theirs}", ours, f"{theirs.seconds / ours.seconds:.1f} times")
