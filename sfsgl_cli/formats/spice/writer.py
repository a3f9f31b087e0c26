"""Write a grid as a flat deck of R, V and I cards that ngspice runs and that we read back whole."""

import re
import string
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sfsgl_cli.formats.output import write_text
from sfsgl_cli.formats.spice.lines import card_lines
from sfsgl_cli.formats.spice.notes import header_notes, load_note, node_note, reverse_note
from sfsgl_cli.model.arrays import Index
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.netlist import GROUND, Loads
from sfsgl_cli.runtime.findings import report

_UNSAFE = re.compile(r"""[^!-~]|[=,(){}'";\\]|//|^\$|^(0|gnd!?|ac)$|(?<![\w.\[])temper(?![\w.])""", re.IGNORECASE)
"""Beside what no SPICE can spell: ngspice takes `ac` on a source for its keyword, and crashes on `temper`."""
_PLAIN = (string.ascii_letters + string.digits + "_.-\n").encode()


def write_deck(path: Path, grid: Grid, title: str) -> None:
    write_text(path, _deck(path, grid, title))


def _deck(path: Path, grid: Grid, title: str) -> Iterator[str | bytes]:
    design, resistors = grid.design, grid.resistors
    yield "* " + " ".join(title.split()) + "\n"
    yield from header_notes(grid)
    spellings, respelled = _spell(design.names, "n", is_node=True)
    nodes = Names.join([spellings, Names.of(["0"])])
    if len(respelled):
        report(
            "respelled-nodes",
            path,
            f"SPICE cannot spell {len(respelled):,} node name(s), such as '{design.names[respelled[0]]}' (written as "
            f"{nodes[respelled[0]]}). sfsgl reads the true names back from the deck's notes.",
        )
        yield from (node_note(nodes[k], design.names[k]) for k in respelled)
    yield from card_lines(_spell(resistors.names, "R")[0], nodes, resistors.first, resistors.second, resistors.values)

    own = grid.terminal == np.arange(len(design.names))
    tied = np.flatnonzero(~own | (design.node < 0))
    other = np.where(own, GROUND, grid.terminal)[tied]
    volts = design.supply[tied] - np.append(design.supply, 0.0)[other]
    yield from card_lines(Names.of(f"V{k}" for k in range(1, len(tied) + 1)), nodes, tied, other, volts)
    yield from _loads(design.loads, nodes)
    if grid.floating:
        yield ".option rshunt=1e12\n"
    yield ".op\n.end\n"


def _loads(loads: Loads, nodes: Names) -> Iterator[str | bytes]:
    """A load between two terminals is one card; any other is a card for each node that it reaches."""
    entries, count = loads.spread.tocoo(), len(loads)
    out, into = entries.data < 0, entries.data > 0
    first, second = np.full(count, GROUND), np.full(count, GROUND)
    first[entries.col[out]], second[entries.col[into]] = entries.row[out], entries.row[into]
    simple = np.maximum(*(np.bincount(entries.col[side], minlength=count) for side in (out, into))) <= 1
    simple[entries.col[np.abs(entries.data) != 1]] = False
    names, respelled = _spell(loads.names, "I")

    noted = loads.nominal != loads.peak
    noted[respelled] = True
    yield from (load_note(names[k], 1.0, float(loads.peak[k]), loads.names[k]) for k in np.flatnonzero(noted & simple))
    reverse = loads.reverse_peak
    yield from (reverse_note(names[k], float(reverse[k])) for k in np.flatnonzero(simple & (reverse > 0)))
    whole = np.flatnonzero(simple)
    yield from card_lines(names.take(whole), nodes, first[whole], second[whole], loads.nominal[whole])

    parts = np.flatnonzero(~simple[entries.col] & (out | into))
    load, node, share = entries.col[parts], entries.row[parts], np.abs(entries.data[parts])
    cards = [f"{owner}#{k}" for k, owner in enumerate(names.take(load))]
    true_names, peaks = loads.names.tolist() if len(parts) else [], loads.peak.tolist()
    yield "".join(load_note(c, s, peaks[k], true_names[k]) for c, s, k in zip(cards, share.tolist(), load.tolist()))
    yield from (reverse_note(cards[k], float(reverse[load[k]])) for k in np.flatnonzero(reverse[load]))
    ends = np.where(out[parts], node, GROUND), np.where(out[parts], GROUND, node)
    yield from card_lines(Names.of(cards), nodes, *ends, share * loads.nominal[load])


def _spell(names: Names, letter: str, is_node: bool = False) -> tuple[Names, Index]:
    """Distinct spellings that SPICE reads as one word (starting with an element's letter), and which ones changed."""
    changed, data = np.zeros(len(names), bool), names.text.tobytes()
    if not is_node:
        changed = (names.text[names.starts[:-1]] | 32) != ord(letter.lower())
        changed[names.repeats()] = True
    short = names.take(np.diff(names.starts) <= len("gnd\n") * is_node)
    if data.translate(None, _PLAIN) or b"temper" in data.lower() or any(map(_UNSAFE.search, short)):
        changed |= np.array([bool(_UNSAFE.search(name)) for name in names])
    if not changed.any():
        return names, np.flatnonzero(changed)
    spellings = names.tolist()
    taken = {name.lower() for name in spellings}
    for k in np.flatnonzero(changed).tolist():
        spelling = f"{letter}_{re.sub(r'[^A-Za-z0-9_.]', '_', spellings[k])}"
        while spelling.lower() in taken:
            spelling += f"_{k}"
        taken.add(spelling.lower())
        spellings[k] = spelling
    return Names.of(spellings), np.flatnonzero(changed)
