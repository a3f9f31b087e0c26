"""Read a SPICE deck into a flat netlist."""

from pathlib import Path

import numpy as np

from sfsgl_cli.formats.spice.flatten import Table, flatten
from sfsgl_cli.formats.spice.notes import read_notes
from sfsgl_cli.formats.spice.outline import Outline
from sfsgl_cli.formats.spice.scan import INDUCTOR, LOAD, RESISTOR, SOURCE
from sfsgl_cli.model.arrays import Index, renumbering
from sfsgl_cli.model.names import Names, intern
from sfsgl_cli.model.netlist import Branches, Netlist
from sfsgl_cli.runtime.errors import Problems, log


def read_deck(path: Path) -> tuple[Netlist, list[Path]]:
    """The netlist, with inductors as shorts and capacitors left open, and every file that was read for it."""
    outline = Outline(path, Problems())
    table, notes = flatten(outline), read_notes(outline.notes)
    if not outline.ended and len(table.kinds):
        log.warning(f"{path}: the deck has no .end card. Check that it is not cut short.")
    files = [source.path for source in outline.scans.values()]
    del outline
    names, ends = _nodes(table)
    rows = {
        "resistor": np.flatnonzero((table.kinds == RESISTOR) | (table.kinds == INDUCTOR)),
        "source": np.flatnonzero(table.kinds == SOURCE),
        "load": np.flatnonzero(table.kinds == LOAD),
    }
    if _first_line_is_title(table, ends):
        rows = {kind: chosen[chosen > 0] for kind, chosen in rows.items()}
        log.warning(f"{table.where(0)}: this line is taken as the title, since nothing else touches its two nodes.")
    values = np.where(table.kinds == INDUCTOR, 0.0, table.values)
    resistors, sources, load_cards = (
        Branches(Names.cut(table.text, table.starts[at, 0], table.lengths[at, 0]), ends[at, 0], ends[at, 1], values[at])
        for at in rows.values()
    )
    loads, first_card = notes.loads(load_cards, table.peaks[rows["load"]], len(names))
    rows["load"] = rows["load"][first_card]
    paths, file_of, lines = table.paths, table.files, table.lines

    def locate(kind: str, index: int) -> str:
        return f"{paths[file_of[rows[kind][index]]]}:{lines[rows[kind][index]]}"

    parts = notes.true_names(names), resistors, sources, loads
    return Netlist(*parts, str(path), notes.thermal, notes.estimate, notes.floating, locate), files


def _nodes(table: Table) -> tuple[Names, Index]:
    """Node names as first spelled, and each card's two nodes."""
    starts, lengths = table.starts[:, 1:].ravel(), table.lengths[:, 1:].ravel()
    labels, first = intern(table.text, starts, lengths)
    names = Names.cut(table.text, starts[first], lengths[first])
    short = np.flatnonzero(lengths[first] <= 3)
    real = np.ones(len(names), bool)
    real[short] = Names.of(["0", "gnd"]).find(names.take(short)) < 0
    return names.take(real), renumbering(real)[labels].reshape(-1, 2)


def _first_line_is_title(table: Table, ends: Index) -> bool:
    """`IBM power grid 1` is a well-formed card, but not one that is meant."""
    if len(ends) < 2 or (table.files[0], table.lines[0]) != (0, 1) or ends[0].min() < 0:
        return False
    name = table.text[table.starts[0, 0] :][: table.lengths[0, 0]].tobytes()
    return name.isalpha() and not np.isin(ends[1:], ends[0]).any()
