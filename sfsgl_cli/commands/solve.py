"""`sfsgl solve`."""

from pathlib import Path

import click

from sfsgl_cli.commands.shared import FILE, common_options, grid_options, grid_source, say, working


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
@grid_options
@common_options
def solve(grid: Path, outputs: tuple[Path, ...]) -> None:
    """Solve a grid with every load at its netlist value.

    \b
    Example:
      sfsgl solve grid.sp -o voltages.csv
    """
    with working() as progress:
        from sfsgl_cli.jobs.solve import solve_files
        from sfsgl_cli.report.units import Units

        solution = solve_files(grid_source(grid), outputs, progress)
    design = solution.grid.design
    units = Units(design.thermal is not None)
    for level in design.levels:
        worst = int((solution.drop - (design.supply != level) * (solution.drop + 1)).argmax())
        found = f"{units.level(solution.drop[worst], level)} at {design.names[worst]}"
        nodes = f"{(design.supply == level).sum():,} nodes"
        say(
            f"Thermal grid: {nodes}, hottest {found}"
            if units.thermal
            else f"Net {design.net_name(level)}: {nodes}, worst drop {found}"
        )
