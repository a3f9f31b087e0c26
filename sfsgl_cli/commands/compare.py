"""`sfsgl compare`."""

import json
from pathlib import Path
from typing import Any

import click

from sfsgl_cli.commands import shared
from sfsgl_cli.commands.shared import FILE


@click.command(context_settings={"show_default": True})
@click.argument("reference", type=FILE)
@click.argument("model", type=FILE)
@shared.constraints_option
@click.option("-o", "--output", type=FILE, help="Also write the figures as JSON.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of the table.")
@click.option("--plot", type=FILE, help="Draw scatter plots and spectral layouts: F.png, F.svg or F.pdf.")
@click.option("--eigenvalues", type=click.IntRange(1, 2000), default=50, help="For Err(lambda).")
@click.option("--pairs", type=click.IntRange(1, 10**6), default=100, help="Random node pairs for Err(R).")
@click.option("--nodes", type=click.IntRange(1), default=1000, help="Random nodes for the worst-case drops.")
@shared.seed_option
@shared.grid_options
@shared.common_options
def compare(
    reference: Path,
    model: Path,
    constraints: Path | None,
    output: Path | None,
    as_json: bool,
    plot: Path | None,
    **options: Any,
) -> None:
    """Measure how close a model is to a reference grid.

    \b
    Example:
      sfsgl compare grid.sp learned.sp -c budgets.yaml -o errors.json --plot errors.png
    """
    with shared.working() as progress:
        from sfsgl_cli.jobs.compare import compare_files
        from sfsgl_cli.verify.compare import CompareOptions

        source, chosen = shared.grid_source(reference), CompareOptions(**options)
        figures, _ = compare_files(source, model, constraints, chosen, output, plot, progress)
    if as_json:
        click.echo(json.dumps(figures, indent=2))
    elif not shared.is_quiet():
        from sfsgl_cli.report.terminal import print_comparison

        print_comparison(figures)
