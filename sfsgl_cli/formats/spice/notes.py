"""`*sfsgl` comments: what a deck says to us that SPICE has no card for. Other simulators pass over them.

| note | meaning |
|---|---|
| `format 1` | the version of these notes |
| `thermal {"ambient": 318.15}` | values are kelvin and watts |
| `estimate {...}` | the grid was learned; its held-out error |
| `floating` | islands need no supply |
| `node SPELLING "name"` | the true name of a node that SPICE could not spell |
| `load CARD SHARE PEAK "name"` | the I card is this share of the named load, which has this peak |
"""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.netlist import Branches, Estimate, Loads
from sfsgl_cli.model.thermal import Thermal
from sfsgl_cli.runtime.errors import InputError, excerpt

FORMAT = 1


@dataclass
class Notes:
    thermal: Thermal | None = None
    estimate: Estimate | None = None
    floating: bool = False
    nodes: dict[str, str] = field(default_factory=dict)
    parts: dict[str, tuple[float, float, str]] = field(default_factory=dict)

    def true_names(self, names: Names) -> Names:
        return Names.of(self.nodes.get(name.lower(), name) for name in names) if self.nodes else names

    def loads(self, cards: Branches, peaks: np.ndarray, size: int) -> tuple[Loads, np.ndarray]:
        """The loads that the I cards make up, and the first card of each."""
        if not self.parts:
            return Loads.between(cards, peaks, size), np.arange(len(cards))
        load_of, first, share, peak = np.zeros(len(cards), np.int64), [], np.ones(len(cards)), []
        names: list[str] = []
        known: dict[str, int] = {}
        for card, name in enumerate(cards.names):
            part = self.parts.get(name.lower())
            load_of[card] = known.setdefault(part[2], len(names)) if part else len(names)
            share[card] = part[0] if part else math.copysign(1, peaks[card])
            if load_of[card] == len(names):
                first.append(card)
                peak.append(part[1] if part else abs(peaks[card]))
                names.append(part[2] if part else name)
        shares = sp.csc_matrix((share, (np.arange(len(cards)), load_of)))
        spread = Loads.between(cards, np.ones(len(cards)), size).spread @ shares
        nominal = np.bincount(load_of, cards.values * np.sign(share)) / np.bincount(load_of, np.abs(share))
        largest = np.where(np.abs(nominal) > np.array(peak) * (1 + 1e-9), np.abs(nominal), peak)
        return Loads(Names.of(names), sp.csc_matrix(spread), nominal, largest), np.array(first)


def read_notes(lines: list[tuple[str, str]]) -> Notes:
    notes = Notes()
    for where, text in lines:
        try:
            _read_note(notes, *[*text.strip().split(None, 1), ""][:2])
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError(f"{where}: the note '*sfsgl {excerpt(text)}' is damaged.") from None
    return notes


def _read_note(notes: Notes, word: str, rest: str = "") -> None:
    if word == "format" and int(rest) > FORMAT:
        raise InputError(f"this deck has format {int(rest)}, from a later sfsgl. Upgrade to read it.")
    if word == "thermal":
        notes.thermal = Thermal.from_json(json.loads(rest))
    elif word == "estimate":
        stored = Estimate(**json.loads(rest))
        error = None if stored.holdout_error is None else float(stored.holdout_error)
        notes.estimate = replace(stored, holdout_error=error, caveats=tuple(map(str, stored.caveats)))
    elif word == "floating":
        notes.floating = True
    elif word == "node":
        spelling, name = rest.split(None, 1)
        notes.nodes[spelling.lower()] = _name(name)
    elif word == "load":
        card, share, peak, name = rest.split(None, 3)
        if not (0 < float(share) < math.inf and 0 <= float(peak) < math.inf):
            raise ValueError
        notes.parts[card.lower()] = float(share), float(peak), _name(name)


def _name(quoted: str) -> str:
    return json.loads(quoted).replace("\n", " ").encode().decode()


def header_notes(grid: Grid) -> Iterator[str]:
    yield f"*sfsgl format {FORMAT}\n"
    if grid.design.thermal:
        yield f"*sfsgl thermal {json.dumps(grid.design.thermal.to_json(), separators=(',', ':'))}\n"
    if grid.estimate:
        yield f"*sfsgl estimate {json.dumps(asdict(grid.estimate))}\n"
    if grid.floating:
        yield "*sfsgl floating\n"


def node_note(spelling: str, name: str) -> str:
    return f"*sfsgl node {spelling} {json.dumps(name)}\n"


def load_note(card: str, share: float, peak: float, name: str) -> str:
    return f"*sfsgl load {card} {share!r} {peak!r} {json.dumps(name)}\n"
