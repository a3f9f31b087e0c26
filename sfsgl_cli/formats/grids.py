"""Open any kind of GRID, by its suffix."""

from dataclasses import dataclass, replace
from pathlib import Path

from sfsgl_cli.formats.spice.reader import read_deck
from sfsgl_cli.formats.text import is_table, suffix_of
from sfsgl_cli.model.assemble import assemble
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.netlist import Netlist
from sfsgl_cli.model.quantity import Quantity, kelvin
from sfsgl_cli.model.rewire import adopt, as_thermal
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.progress import Progress, silent


@dataclass(frozen=True)
class GridSource:
    """A grid's file, and the options that say how to read it."""

    path: Path
    power: Path | None = None
    hotspot_config: Path | None = None
    materials: Path | None = None
    cells: str | None = None
    ambient: str | None = None
    loads: Path | None = None

    @property
    def is_floorplan(self) -> bool:
        return suffix_of(self.path) in (".flp", ".lcf")

    def at(self, path: Path) -> "GridSource":
        """Another grid, read with those of these options that apply to it."""
        other = replace(self, path=path, loads=None)
        return other if other.is_floorplan else GridSource(path, ambient=self.ambient)


def read_grid(source: GridSource, progress: Progress = silent, allow_floating: bool = False) -> Grid:
    """`allow_floating` takes a deck of resistors alone as a bare graph."""
    progress(f"Reading {source.path.name}", 0, 0)
    has_design = source.loads is not None and not is_table(source.loads)
    netlist, files = _read_netlist(source.at(source.path) if has_design else source)
    if allow_floating and not len(netlist.sources) and not len(netlist.loads):
        netlist = replace(
            netlist,
            floating=netlist.floating
            or min(netlist.resistors.first.min(initial=0), netlist.resistors.second.min(initial=0)) >= 0,
        )
    grid = replace(assemble(netlist), files=tuple(files))
    return grid if source.loads is None else with_loads(grid, source, progress)


def with_loads(grid: Grid, source: GridSource, progress: Progress = silent) -> Grid:
    """The grid with the loads that `source.loads` names: those of a CSV, or the loads and supplies of a design."""
    assert source.loads is not None
    if is_table(source.loads):
        from sfsgl_cli.formats.loads import read_loads

        design = replace(grid.design, loads=read_loads(source.loads, grid.design))
        return replace(grid, design=design, files=(*grid.files, source.loads))
    other = read_grid(source.at(source.loads), progress)
    return replace(adopt(grid, other), files=(*grid.files, *other.files))


def _read_netlist(source: GridSource) -> tuple[Netlist, list[Path]]:
    path, suffix = source.path, suffix_of(source.path)
    ambient = None if source.ambient is None else kelvin(Quantity.parse(source.ambient, "--ambient"))
    if source.is_floorplan:
        from sfsgl_cli.formats.hotspot import read_stack

        return read_stack(path, source.power, source.hotspot_config, source.materials, source.cells, ambient)
    for option in ("power", "hotspot_config", "materials", "cells"):
        if getattr(source, option) is not None:
            raise InputError(f"{path}: --{option.replace('_', '-')} goes with a HotSpot .flp or .lcf file only.")
    if suffix in (".npz", ".yaml", ".yml", ".ptrace", ".config") or is_table(path):
        raise InputError(f"{path}: a grid is a SPICE deck, a HotSpot .flp or .lcf, a .mtx or a .graph file.")
    if suffix in (".mtx", ".mm", ".graph", ".metis"):
        from sfsgl_cli.formats.graphs import read_matrix_market, read_metis

        netlist, files = (read_matrix_market if suffix in (".mtx", ".mm") else read_metis)(path), [path]
    else:
        netlist, files = read_deck(path)
    return netlist if ambient is None else as_thermal(netlist, ambient), files
