"""`sfsgl simulate`."""

from pathlib import Path
from typing import Any

import click

from sfsgl_cli.commands.shared import FILE, common_options, grid_options, grid_source, say, seed_option, working


@click.command(context_settings={"show_default": True})
@click.argument("grid", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="F.npz, F.csv or F.tsv.")
@click.option("--measurements", type=click.IntRange(1), default=50, help="How many.")
@click.option(
    "--excitation",
    type=click.Choice(["random", "workload", "mixed"]),
    default="random",
    help="Random zero-mean currents, the loads at random block activities, or half of each.",
)
@click.option("--noise", metavar="Z", default="0", help="Voltage noise as a share of each measurement: 0.01 or 1%.")
@click.option("--sensors", metavar="SHARE|COUNT|FILE", help="Observe only these nodes.")
@click.option(
    "--inject", type=click.Choice(["sensors", "everywhere"]), default="sensors", help="Where random currents enter."
)
@click.option("--currents/--no-currents", default=True, help="Store the currents, or the voltages alone.")
@click.option(
    "--layout", type=click.Choice(["wide", "long"]), default="wide", help="Of a CSV; wide adds F.currents.csv."
)
@seed_option
@grid_options
@common_options
def simulate(grid: Path, output: Path, **options: Any) -> None:
    """Synthesise voltage and current measurements of a grid.

    \b
    Example:
      sfsgl simulate grid.sp -o measured.npz --measurements 100 --excitation mixed --noise 0.1%
    """
    with working() as progress:
        from sfsgl_cli.jobs.simulate import SimulateOptions, simulate_files

        measured, _ = simulate_files(grid_source(grid), SimulateOptions(**options), output, progress)
    say(f"Wrote {output}: {measured.voltages.shape[1]:,} measurements at {len(measured.nodes):,} nodes")
