"""`sfsgl sensors`."""

from pathlib import Path
from typing import Any

import click

from sfsgl_cli.commands import shared
from sfsgl_cli.commands.shared import FILE


@click.command(context_settings={"show_default": True})
@click.argument("grid", type=FILE)
@click.option("--count", type=click.IntRange(1), required=True, help="How many to choose.")
@click.option("-o", "--output", type=FILE, required=True, help="Gets a name a line, best first.")
@shared.constraints_option
@click.option("--allowed", type=FILE, help="A list of the nodes that may have one.  [default: all; a floorplan's dies]")
@click.option("--noise", metavar="SHARE", help="As a share of each measurement.  [default: 1%, or the model's]")
@click.option("--gain-error", metavar="SHARE", help="The spread of the sensors' gains.  [default: 0, or the model's]")
@click.option("--measurements", type=click.IntRange(1, 10_000), default=50, help="How many workloads will be run.")
@shared.confidence_option
@shared.seed_option
@shared.grid_options
@shared.common_options
def sensors(grid: Path, constraints: Path | None, output: Path, **options: Any) -> None:
    """Choose where sensors go, to make the worst cases as sure as possible.

    Given a model from learn --prior, it chooses the next ones.

    \b
    Example:
      sfsgl sensors design.sp -c budgets.yaml --count 160 -o sensors.txt
    """
    with shared.working() as progress:
        from sfsgl_cli.jobs.sensors import SensorOptions, sensor_files

        chosen = sensor_files(shared.grid_source(grid), constraints, SensorOptions(**options), output, progress)
    if not shared.is_quiet():
        from sfsgl_cli.report.terminal import print_sensors

        print_sensors(output, chosen.names.tolist(), chosen.present, chosen.mean_half_width, chosen.worst_half_width)
