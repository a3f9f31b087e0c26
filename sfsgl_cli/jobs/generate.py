"""The `generate` step."""

from pathlib import Path

from sfsgl_cli.formats.output import check_writable
from sfsgl_cli.formats.spice.writer import write_deck
from sfsgl_cli.model.assemble import assemble
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.runtime.limits import require_memory
from sfsgl_cli.runtime.progress import Progress
from sfsgl_cli.simulate.power_grid import PowerGridPlan, power_grid


def generate_files(kind: str, plan: PowerGridPlan, seed: int, output: Path, progress: Progress) -> Grid:
    check_writable(output)
    require_memory(900.0 * plan.nodes, f"--nodes: a grid of {plan.nodes:,} nodes")
    progress("Generating", 0, 0)
    grid = assemble(power_grid(plan, seed))
    progress(f"Writing {output.name}", 0, 0)
    write_deck(output, grid, f"Generated {grid.origin}, {grid.design.size} nodes, seed {seed}")
    return grid
