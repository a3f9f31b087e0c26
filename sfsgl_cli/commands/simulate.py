"""`sfsgl simulate`."""

from pathlib import Path
from typing import Any

import click

from sfsgl_cli.commands.shared import FILE, common_options, grid_options, grid_source, say, seed_option, working
from sfsgl_cli.runtime.errors import counted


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
@click.option("--gain-error", metavar="SHARE", default="0", help="The spread of the sensors' gains, like 3%.")
@click.option("--offset", metavar="AMOUNT", help="The spread of their offsets: 2mV, 0.5K, or 1% of a reading.")
@click.option("--resolution", metavar="AMOUNT", help="Round the readings to this: 1mV or 1K.")
@click.option("--current-error", metavar="SHARE", default="0", help="How far true currents are off those stored.")
@click.option("--variation", metavar="SHARE", default="0", help="Make resistances this much higher, and scattered.")
@click.option("--defects", metavar="LIST", help="Like pads:3,vias:2=10,wires:1,void,R17=5: opens, or R times =N.")
@click.option("--silicon", type=FILE, help="Also write the grid that was measured, as a deck.")
@seed_option
@grid_options
@common_options
def simulate(grid: Path, output: Path, silicon: Path | None, **options: Any) -> None:
    """Synthesise voltage and current measurements of a grid.

    \b
    Example:
      sfsgl simulate grid.sp -o measured.npz --measurements 100 --excitation mixed --noise 0.1%
      sfsgl simulate grid.sp -o lab.npz --sensors 100 --excitation workload --variation 20% --defects pads:1
    """
    with working() as progress:
        from sfsgl_cli.jobs.simulate import SimulateOptions, simulate_files

        measured, _ = simulate_files(grid_source(grid), SimulateOptions(**options), output, progress, silicon)
    nodes, count = measured.voltages.shape
    say(f"Wrote {output}: {counted(count, 'measurement')} at {counted(nodes, 'node')}")
