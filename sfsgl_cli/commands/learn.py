"""`sfsgl learn`."""

from pathlib import Path

import click

from sfsgl_cli.commands import shared
from sfsgl_cli.commands.shared import FILE


@click.command()
@click.argument("measurements", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="The SPICE deck to write.")
@shared.seed_option
@shared.common_options
def learn(measurements: Path, output: Path, seed: int) -> None:
    """Recover a sparse grid from measurements.

    \b
    Example:
      sfsgl learn measured.npz -o learned.sp
    """
    with shared.working() as progress:
        from sfsgl_cli.formats.measurements import read_measurements
        from sfsgl_cli.formats.spice.writer import write_deck
        from sfsgl_cli.learn.driver import learn_grid
        from sfsgl_cli.learn.options import LearnOptions

        grid, report = learn_grid(read_measurements(measurements), LearnOptions(seed=seed), progress)
        write_deck(output, grid, "Learned grid")
    shared.say(", ".join(f"{key} {value}" for key, value in report.items()))
