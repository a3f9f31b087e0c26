"""`solve --transient` on ibmpg1t, beside ngspice."""

import re
from pathlib import Path

import numpy as np

from benchmarks.common import header, process, row, sfsgl, unpacked, write


def largest_error(path: str) -> float:
    """Against the published waveforms, in volts."""
    names, found = Path(path).read_text().split("\n")[0].split(","), np.loadtxt(path, delimiter=",", skiprows=1).T
    published, errors = unpacked("ibm/ibmpg1t.output"), []
    for node, table in re.findall(r"Node: (\S+)(.*?)END", published, re.DOTALL):
        times, volts = np.array(table.split(), float).reshape(-1, 2).T
        errors.append(np.abs(np.interp(times, found[0], found[names.index(node)]) - volts).max())
    return max(errors)


def run() -> None:
    write("g.sp", unpacked("ibm/ibmpg1t.spice"))
    arguments = "solve", "g.sp", "--transient", "-o", "v.csv"
    before, theirs = [sfsgl(*arguments) for _ in range(5)], process("ngspice", "-b", "g.sp")
    ours = sorted(before + [sfsgl(*arguments) for _ in range(4)])[4]  # the machine's speed drifts in those minutes
    header("sfsgl", "ngspice", "ratio", "largest error")
    row(ours, theirs, f"{theirs.seconds / ours.seconds:.0f} times", f"{largest_error('v.csv'):.1e} V")
