"""`solve --transient` on ibmpg1t, beside ngspice."""

import bz2
import re
from pathlib import Path

import numpy as np

from benchmarks.common import header, process, reference, row, sfsgl


def largest_error(path: str) -> float:
    """Against the published waveforms, in volts."""
    names, found = Path(path).read_text().split("\n")[0].split(","), np.loadtxt(path, delimiter=",", skiprows=1).T
    published, errors = bz2.decompress(reference("ibm/ibmpg1t.output.bz2").read_bytes()).decode(), []
    for node, table in re.findall(r"Node: (\S+)(.*?)END", published, re.DOTALL):
        times, volts = np.array(table.split(), float).reshape(-1, 2).T
        errors.append(np.abs(np.interp(times, found[0], found[names.index(node)]) - volts).max())
    return max(errors)


def run() -> None:
    Path("g.sp").write_bytes(bz2.decompress(reference("ibm/ibmpg1t.spice.bz2").read_bytes()))
    arguments = "solve", "g.sp", "--transient", "-o", "v.csv"
    before, theirs = [sfsgl(*arguments) for _ in range(5)], process("ngspice", "-b", "g.sp")
    ours = sorted(before + [sfsgl(*arguments) for _ in range(4)])[4]  # the machine's speed drifts in those minutes
    header("sfsgl", "ngspice", "ratio", "largest error")
    row(ours, theirs, f"{theirs.seconds / ours.seconds:.0f} times", f"{largest_error('v.csv'):.1e} V")
