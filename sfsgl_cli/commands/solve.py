"""`sfsgl solve`."""

from pathlib import Path

import click

from sfsgl_cli.commands.shared import FILE, common_options, grid_options, grid_source, say, verdict_options, working
from sfsgl_cli.model.verdict import Policy
from sfsgl_cli.runtime.findings import recorded


@click.command()
@click.argument("grid", type=FILE)
@click.option(
    "-o",
    "--output",
    "outputs",
    type=FILE,
    multiple=True,
    help="F.csv, F.solution, F.steady or F.grid.steady. May be repeated.",
)
@click.option("--limit", metavar="LIMIT", help="Give a verdict on this one workload: 5%, 90mV, 85C or 358K.")
@verdict_options
@grid_options
@common_options
def solve(grid: Path, outputs: tuple[Path, ...], limit: str | None, waive: tuple[str, ...], strict: bool) -> None:
    """Solve a grid with every load at its netlist value.

    \b
    Example:
      sfsgl solve grid.sp -o voltages.csv
    """
    policy = Policy(waive, strict)
    with working() as progress, recorded(policy.waive):
        from sfsgl_cli.jobs.solve import judge_solution, solve_files
        from sfsgl_cli.model.quantity import Quantity
        from sfsgl_cli.model.trust import report_estimate
        from sfsgl_cli.report.solution import solution_lines, solution_verdict_line

        allowed = None if limit is None else Quantity.parse(limit, "--limit")
        solution = solve_files(grid_source(grid), outputs, progress)
        report_estimate(solution.grid)
        verdict, limits = judge_solution(solution, allowed, policy) if allowed else (None, {})
    for line in solution_lines(solution, limits):
        say(line)
    if verdict:
        say(solution_verdict_line(verdict))
        click.get_current_context().exit(verdict.status)
