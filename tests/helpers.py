"""Small grids, and slow plain twins that share no code with the product."""

import csv
import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from sfsgl_cli.formats.grids import GridSource, read_grid

ROOT = Path(__file__).parent.parent
CASES, CONFIGS = ROOT / "testcases", ROOT / "configs"
SMALL, POWER = CASES / "small.sp", CONFIGS / "power.yaml"
CHAIN = "* chain\nV1 vdd 0 1\nR1 vdd n1 1\nR2 n1 n2 1\nI1 n1 0 1\nI2 n2 0 1\n.end\n"
IBM_BUDGETS = "groups:\n  - {each: 'i(B\\d+)_', budget: 50%}\ntotal: 30%\n"


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def load(path, **options):
    return read_grid(GridSource(Path(path), **options))


def grid_of(text):
    with tempfile.TemporaryDirectory() as folder:
        return load(write(Path(folder) / "deck.sp", text))


def rows(path):
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def column(path, name):
    table = rows(path)
    return {next(iter(row.values())): float(row[name]) for row in table}


def summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


def _ngspice_plots(deck):
    """For each analysis, its vectors of voltages by lower-case name, and `time`."""
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    with tempfile.TemporaryDirectory() as folder:
        raw = Path(folder) / "out.raw"
        done = subprocess.run(["ngspice", "-b", "-r", raw, deck], capture_output=True, text=True, errors="replace")
        assert raw.exists(), done.stdout + done.stderr
        rest = raw.read_bytes()
    while rest:
        head, _, rest = rest.partition(b"Binary:\n")
        names = re.findall(r"^\t\d+\t(\S+)\t(\w+)", head.decode(), re.MULTILINE)
        size = 8 * len(names) * int(re.search(rb"No. Points: *(\d+)", head)[1])
        columns, rest = np.frombuffer(rest[:size], np.float64).reshape(-1, len(names)).T, rest[size:]
        yield {re.sub(r"^v\((.*)\)$", r"\1", name): v for (name, kind), v in zip(names, columns) if kind != "current"}


def ngspice(deck):
    """Node voltages by lower-case name."""
    return {name: values[0] for name, values in next(_ngspice_plots(deck)).items()}


def ngspice_over_time(deck):
    return next(plot for plot in _ngspice_plots(deck) if "time" in plot)


def waveforms(path):
    """The columns of what `solve --transient` wrote."""
    table = rows(path)
    return {name: np.array([float(row[name]) for row in table]) for name in table[0]}


def best_lp(cost, peak, groups, caps):
    """The largest `cost @ x`, by one plain LP."""
    scale = np.abs(cost).max()
    if scale == 0:
        return 0.0
    limits = {"A_ub": np.array(groups, dtype=float), "b_ub": caps} if len(caps) else {}
    tight = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}
    return -linprog(-cost / scale, bounds=[(0, p) for p in peak], options=tight, **limits).fun * scale


def conductance_error(original, learned, rename=lambda name: name):
    """The largest error of any conductance or pad, over the largest conductance; and the count of edges."""

    def elements(grid, rename):
        names, graph = [rename(grid.design.node_name(k)) for k in range(grid.design.size)], grid.graph
        found = {frozenset((names[a], names[b])): w for a, b, w in zip(graph.heads, graph.tails, graph.weights)}
        return found | {frozenset([name]): pad for name, pad in zip(names, graph.pads) if pad}

    true, found = elements(original, rename), elements(learned, lambda name: name)
    error = max(abs(true.get(key, 0) - found.get(key, 0)) for key in true.keys() | found.keys())
    return error / max(true.values()), len(found) - len(true)


def strip_and_shuffle(source, target, seed=0):
    """Keep only the three plain arrays, in another order and under meaningless names. Returns the new names."""
    stored = np.load(source)
    order = np.random.default_rng(seed).permutation(len(stored["nodes"]))
    names = np.array([f"q{k:x}z" for k in range(len(order))])
    np.savez(target, nodes=names, voltages=stored["voltages"][order], currents=stored["currents"][order])
    return dict(zip(stored["nodes"][order].tolist(), names.tolist()))


CHIP = [CASES / "chip.flp", "--power", CASES / "chip.ptrace", "--hotspot-config", CASES / "chip.config"]


def report(path):
    return json.loads(Path(path).read_text())


def deck_text(cards):
    """A deck of these cards, written with `;` between."""
    return "\n".join(["* test", *(card.strip() for card in cards.split(";")), ".end", ""])


def deck(cards, name="d.sp"):
    return write(name, deck_text(cards))


def findings(folder):
    """Each finding's level, by its code."""
    return {finding["code"]: finding["level"] for finding in summary(folder)["findings"]}
