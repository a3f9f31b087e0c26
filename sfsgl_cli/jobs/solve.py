"""The `solve` step, from files to files."""

from collections.abc import Sequence
from pathlib import Path

from sfsgl_cli.formats.grids import GridSource, read_grid
from sfsgl_cli.formats.output import check_writable, together
from sfsgl_cli.formats.solution import write_solution
from sfsgl_cli.model.results import Solution
from sfsgl_cli.runtime.progress import Progress
from sfsgl_cli.simulate.static import solve_static


def solve_files(source: GridSource, outputs: Sequence[Path], progress: Progress) -> Solution:
    grid = read_grid(source, progress)
    for output in outputs:
        check_writable(output, grid.files)
    progress("Solving", 0, 0)
    solution = solve_static(grid)
    with together():
        for output in outputs:
            write_solution(output, solution)
    return solution
