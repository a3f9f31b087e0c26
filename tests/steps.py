"""Commands as tests of several packages run them. `sfsgl` is the fixture of that name."""

import os
import subprocess
import sys
from pathlib import Path

from helpers import IBM_BUDGETS, column, deck, report, summary, write


def worst_millivolts(sfsgl, cards, *options, status=0):
    sfsgl("verify", deck(cards), "--limit", "5%", "-o", "out", "--no-html", *options, status=status)
    return 1e3 * max(net["total_drop"] for net in summary("out")["nets"])


def run_with_reading_replaced(replacement, *arguments, **options):
    """The command in a process of its own, with reading a grid replaced."""
    program = f"import sfsgl_cli.jobs.verify as v, ctypes, time\nv.read_grid = lambda *given, **named: {replacement}\n"
    program += "from sfsgl_cli.commands.main import main\nmain()"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", program, *arguments], **pipes, **options)


def learn_and_compare(sfsgl, grid, *options, simulate=()):
    sfsgl("simulate", grid, "-o", "m.npz", *simulate)
    sfsgl("learn", "m.npz", "-o", "learned.sp", "--report", "r.json", *options)
    sfsgl("compare", grid, "learned.sp", "-o", "c.json")
    return report("r.json"), report("c.json")


def verify_floorplan(sfsgl, grid, config, *options, status=0, trace="hot cold\n50 2", limit="150C"):
    files = "--power", write("p", trace), "--hotspot-config", write("c", f"-grid_rows 8\n-grid_cols 8\n{config}")
    return sfsgl("verify", grid, *files, "--limit", limit, "-o", "out", "--no-html", *options, status=status)


def job_cases():
    return {case["name"]: case for case in report("job/results/results.json")["cases"]}


def learn(sfsgl, *arguments):
    result = sfsgl("learn", *arguments, "-o", "learned.sp", "--report", "r.json")
    return report("r.json") | {"stderr": result.stderr}


def drop_error(sfsgl, reference, model="learned.sp", budgets=IBM_BUDGETS):
    sfsgl("compare", *reference, model, "-c", write("c.yaml", budgets), "-o", "c.json", "--eigenvalues", 3)
    return report("c.json")["drop_error_mean"]


def learn_tables(sfsgl, voltages, currents):
    return learn(
        sfsgl, write("v.csv", voltages), "--currents", write("i.csv", currents), "--supply", "800mV", "--drawn"
    )


def simulate_and_learn(sfsgl, grid, *options):
    sfsgl("simulate", grid, "-o", "m.npz", *options)
    said = sfsgl("learn", "m.npz", "-o", "learned.sp", "--report", "r.json").stderr
    return report("r.json") | {"stderr": said}


def run_python(program, **environment):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def solve(sfsgl, deck, name="value"):
    sfsgl("solve", deck if isinstance(deck, Path) else write("deck.sp", deck), "-o", "out.csv")
    return column("out.csv", name)


def verify(sfsgl, deck, constraints, *options, status=0):
    deck = deck if isinstance(deck, Path) else write("deck.sp", deck)
    constraints = constraints if isinstance(constraints, Path) else write("c.yaml", constraints)
    return sfsgl("verify", deck, "-c", constraints, "-o", "out", *options, status=status)


def verify_over_time(sfsgl, cards, *options, budgets=None, status=0):
    given = () if budgets is None else ("-c", write("c.yaml", budgets))
    return sfsgl("verify", deck(cards), *given, "--dynamic", "-o", "out", "--no-html", *options, status=status)
