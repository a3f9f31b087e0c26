"""Open any kind of GRID, by its suffix."""

from dataclasses import dataclass, replace
from pathlib import Path

from sfsgl_cli.formats.text import suffix_of
from sfsgl_cli.model.assemble import assemble
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.netlist import Netlist
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.progress import Progress, silent


@dataclass(frozen=True)
class GridSource:
    """A grid's file, and the options that say how to read it."""

    path: Path


def read_grid(source: GridSource, progress: Progress = silent) -> Grid:
    progress(f"Reading {source.path.name}", 0, 0)
    netlist, files = _read_netlist(source)
    return replace(assemble(netlist), files=tuple(files))


def _read_netlist(source: GridSource) -> tuple[Netlist, list[Path]]:
    path, suffix = source.path, suffix_of(source.path)
    if suffix in (".npz", ".yaml", ".yml", ".csv"):
        raise InputError(f"{path}: a grid is a SPICE deck, a HotSpot .flp or .lcf, a .mtx or a .graph file.")
    from sfsgl_cli.formats.spice.reader import read_deck

    return read_deck(path)
