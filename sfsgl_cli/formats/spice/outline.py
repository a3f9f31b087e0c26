"""A deck's structure: follow includes and library sections, and gather subcircuits and parameters."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfsgl_cli.formats.spice.numbers import CardError
from sfsgl_cli.formats.spice.scan import CONTINUATION, NOTE, NOTE_MARK, OTHER, Scan, scan
from sfsgl_cli.formats.spice.settings import TEMPERATURE_SWEEP, check_command
from sfsgl_cli.formats.spice.syntax import Card, check_element, split_card
from sfsgl_cli.formats.text import differ, path_of
from sfsgl_cli.runtime.errors import InputError, Problems, excerpt
from sfsgl_cli.runtime.findings import report
from sfsgl_cli.runtime.limits import enforce

_ANALYSES = "op|tran|ac|dc|noise|four|fft|sens|tf|pz|disto|pss|sp"
_OUTPUTS = r"width|save|print|plot|probe|graph|watch|lprint|wave|title|meas\w*|backanno|savebias"
_SKIPPED = re.compile(rf"\.({_ANALYSES}|{_OUTPUTS}|ic|nodeset|(un)?prot\w*)")
"""Dot cards that ask for an analysis or an output, or say where one starts. None changes the circuit."""
_RUN_CARDS = (".tran", ".ic", ".print", ".plot", ".probe", ".save")
_SETTINGS = re.compile(r"\.(opt|opti|optio|options?|opts|temp)")
_SPICE_SYNTAX = re.compile(r"simulator\s+lang\s*=\s*spice", re.IGNORECASE)
_STARTS_AS_VALUE = re.compile(r"[+-]?(\d|\.\d|nan$|inf$)|[{']|(pulse|pwl|sin|exp)\b|dc$", re.IGNORECASE)
_INCLUDE_COST = 1000
"""Each inclusion counts as this many elements, which bounds the time that repeated inclusion can take."""


class Run(NamedTuple):
    """Rows `start` to `stop` of a scan: plain cards, and perhaps notes and continuation lines to pass over."""

    scan: Scan
    start: int
    stop: int


class Statement(NamedTuple):
    """An element or instance card that is not plain. Its text is split when needed, to keep memory small."""

    scan: Scan
    row: int
    is_instance: bool


@dataclass(eq=False)
class Circuit:
    """The top level or one subcircuit."""

    name: str
    where: str
    parent: Circuit | None = None
    ports: list[str] = field(default_factory=list)
    parameters: dict[str, str | float] = field(default_factory=dict)
    body: list[Run | Statement] = field(default_factory=list)
    children: dict[str, Circuit] = field(default_factory=dict)
    models: dict[str, str] = field(default_factory=dict)

    def find_model(self, name: str) -> str | None:
        return self.models.get(name.lower()) or (self.parent.find_model(name) if self.parent else None)

    def find(self, name: str) -> Circuit | None:
        return self.children.get(name.lower()) or (self.parent.find(name) if self.parent else None)


class _Blocks:
    """Follows the library sections and `.control` blocks of one file, as its lines go by."""

    def __init__(self, source: Scan, wanted_section: str | None) -> None:
        self._source, self._wanted = source, wanted_section
        self._has_met_wanted = wanted_section is None
        self._section: str | None = None
        self._control_row: int | None = None

    @property
    def cards_count(self) -> bool:
        return self._section == self._wanted and self._control_row is None

    def takes(self, row: int, text: str) -> bool:
        """Whether this line opens or closes a block, or is a command in a `.control` block."""
        keyword, *rest = text.lower().split(None, 2) or [""]
        if self._control_row is not None:
            if keyword == ".endc":
                if self._section == self._wanted:
                    _check_script(self._source, self._control_row + 1, row)
                self._control_row = None
        elif keyword == ".control":
            self._control_row = row
        elif keyword == ".lib" and len(rest) == 1 and not re.search(r"[./\\]", rest[0]):
            self._section = rest[0].strip("'\"")
            self._has_met_wanted |= self._section == self._wanted
        elif keyword == ".endl":
            self._section = None
        else:
            return False
        return True

    def check_closed(self, problems: Problems) -> None:
        source = self._source
        if self._control_row is not None:
            problems.add(f"{source.where(self._control_row)}: .control has no .endc. Is the deck cut short?")
        if self._section is not None:
            problems.add(f"{source.path}: the library section '{self._section}' has no .endl. Is the file cut short?")
        if not self._has_met_wanted:
            raise CardError(f"{source.path} has no library section '{self._wanted}'")


class Outline:
    def __init__(self, path: Path, problems: Problems, scans: dict[Path, Scan] | None = None) -> None:
        """`scans` receives each file as it is read."""
        self.problems = problems
        self.top = self._current = Circuit("", str(path))
        self.scans = {} if scans is None else scans
        self.globals = {"0", "gnd"}
        self.notes: list[tuple[str, str]] = []
        """Where each `*sfsgl` comment stands, and its text."""
        self.settings: list[tuple[str, str]] = []
        """The same for each `.options` and `.temp` card."""
        self.runs: list[tuple[str, str]] = []
        """And for each card that says how a transient runs, or what it prints."""
        self.ended = False
        self._open: list[tuple[Path, str | None]] = []
        self._cards = 0
        main = self._scan(path)
        self._read(main, None, skip_title=True)
        if self._current is not self.top:
            problems.add(f"{self._current.where}: .subckt {self._current.name} has no .ends. Is the deck cut short?")

    def _scan(self, path: Path) -> Scan:
        key = path.resolve()
        if key not in self.scans:
            self.scans[key] = scan(path)
        return self.scans[key]

    def _read(self, source: Scan, section: str | None, skip_title: bool = False) -> None:
        self._open.append((source.path.resolve(), section))
        for item in self._items(source, section, int(skip_title and _has_title(source))):
            if isinstance(item, Run):
                self._current.body.append(item)
                self._cards += item.stop - item.start
                continue
            row, text = item
            try:
                if text.startswith("."):
                    self._directive(source, row, text)
                elif not _SPICE_SYNTAX.fullmatch(text):
                    self._current.body.append(Statement(source, row, text[:1] in ("x", "X")))
            except CardError as error:
                self.problems.add(f"{source.where(row)}: {excerpt(text.split()[0])}: {error}.")
        self._open.pop()

    def _items(self, source: Scan, section: str | None, start: int) -> Iterator[Run | tuple[int, str]]:
        """The cards that count: those in `section`, or else those outside every section, up to `.end`."""
        kinds = source.rows["kind"]
        if not start:
            self._check_first_card(source)
        blocks = _Blocks(source, section)
        for row in (np.flatnonzero((kinds[start:] == OTHER) | (kinds[start:] == NOTE)) + start).tolist():
            if blocks.cards_count and start < row:
                yield Run(source, start, row)
            start = row + 1
            if kinds[row] == NOTE:
                self.notes += [(source.where(row), source.line_text(row)[len(NOTE_MARK) :])] * blocks.cards_count
                continue
            text = source.card_text(row)
            if blocks.takes(row, text) or not blocks.cards_count or not text:
                continue
            if text.lower().split()[:1] == [".end"]:
                self._end(source, row)
                break
            yield row, text
        else:
            if blocks.cards_count and start < len(kinds):
                yield Run(source, start, len(kinds))
        blocks.check_closed(self.problems)

    def _check_first_card(self, source: Scan) -> None:
        rows = np.flatnonzero(source.rows["kind"] != NOTE)
        if len(rows) and source.rows["kind"][rows[0]] == CONTINUATION:
            self.problems.add(f"{source.where(int(rows[0]))}: a '+' line has no card to continue.")

    def _end(self, source: Scan, row: int) -> None:
        """`.end` closes its own file only: ngspice reads on in the including one."""
        self.ended = True
        kinds = source.rows["kind"][row + 1 :]
        if np.any((kinds != OTHER) & (kinds != NOTE) & (kinds != CONTINUATION)):
            report("after-end", source.where(row), "the cards after .end do not count.")

    def _directive(self, source: Scan, row: int, text: str) -> None:
        keyword = text.split()[0].lower()
        if keyword in _RUN_CARDS:
            self.runs.append((source.where(row), text))
        if _SETTINGS.fullmatch(keyword) or TEMPERATURE_SWEEP.match(text):
            self.settings.append((source.where(row), text))
        elif _SKIPPED.fullmatch(keyword):
            return
        elif keyword == ".model":
            self._add_model(text)
        elif keyword in (".include", ".inc", ".incl", ".lib"):
            self._include(source, row, keyword, text[len(keyword) :].strip())
        elif keyword in (".param", ".params", ".parameter"):
            card = split_card(text)
            if len(card.words) > 1 or not card.keys:
                raise CardError("write parameters as name=value")
            self._current.parameters.update(card.keys)
        elif keyword == ".global":
            self.globals.update(text.lower().split()[1:])
        elif keyword == ".subckt":
            self._open_subcircuit(source.where(row), split_card(text))
        elif keyword == ".ends" and self._current.parent:
            self._current = self._current.parent
        elif keyword in (".ends", ".endc"):
            raise CardError("there is nothing for it to end")
        else:
            raise CardError("this dot card is not supported, and skipping it could change the circuit")

    def _add_model(self, text: str) -> None:
        """It is read only if a card names it, so that a library of transistor models does no harm."""
        _, name, definition = [*text.split(None, 2), "", ""][:3]
        if self._current.models.setdefault(name.lower(), definition) != definition:
            self._current.models[name.lower()] = "defined twice, differently"

    def _open_subcircuit(self, where: str, card: Card) -> None:
        words = connection_words(card)
        if not words:
            raise CardError("the card is cut short: it has no name")
        name, *ports = words
        circuit = Circuit(name, where, self._current, [port.lower() for port in ports], dict(card.keys))
        earlier = self._current.children.setdefault(name.lower(), circuit)
        self._current = circuit
        if earlier.where != where:
            raise CardError(f"{name} is already defined at {earlier.where}")
        if len(set(circuit.ports)) < len(ports):
            raise CardError(f"{name} names a port twice")
        depth, outer = 0, circuit
        while outer.parent:
            depth, outer = depth + 1, outer.parent
        enforce("DEPTH", depth, f"{where}: the nesting depth of .subckt definitions")

    def _include(self, source: Scan, row: int, keyword: str, rest: str) -> None:
        section = None
        if keyword == ".lib" and (parts := re.fullmatch(r"""("[^"]*"|'[^']*'|\S+)\s+(\S+)""", rest)):
            rest, section = parts[1], parts[2].strip("'\"").lower()
        if not rest.strip("'\""):
            raise CardError("the card is cut short: it names no file")
        name = rest.strip("'\"")
        path = source.path.parent / path_of(name)
        try:
            path = path if path.exists() else source.path.parent / path_of(name.replace("\\", "/"))
            is_file = path.is_file()
        except OSError:
            is_file = False
        if not is_file:
            raise CardError(f"there is no file {excerpt(str(path), 200)} (paths are relative to the including file)")
        where = source.where(row)
        if differ(path, path_of(name)):
            message = f"{path} is read; the working folder has a different {name}, which some simulators would take."
            report("ambiguous-include", where, message)
        if (path.resolve(), section) in self._open:
            chain = " -> ".join(opened.name for opened, _ in [*self._open, (path, section)])
            raise InputError(f"{where}: {keyword} makes an include loop ({chain}). Remove one of the includes.")
        enforce("DEPTH", len(self._open), f"{where}: the nesting depth of includes")
        self._cards += _INCLUDE_COST
        enforce("ELEMENTS", self._cards, f"{where}: the element count, with includes expanded,")
        self._read(self._scan(path), section)


def _check_script(source: Scan, start: int, stop: int) -> None:
    for row in range(start, stop):
        if source.rows["kind"][row] not in (CONTINUATION, NOTE):
            check_command(source.where(row), source.card_text(row))


def connection_words(card: Card) -> list[str]:
    """The nodes and subcircuit name of an X or `.subckt` card."""
    words = [word.strip("()") if word[0] == "(" or "(" not in word else word for word in card.words[1:]]
    return [word for word in words if word and word.lower() not in ("params:", "param:", "/")]


def _has_title(source: Scan) -> bool:
    """The first line is a card when it has a card's shape, and else a title."""
    if len(source.rows) == 0 or source.rows["line"][0] != 1 or source.rows["kind"][0] not in (OTHER, CONTINUATION):
        return False
    text = source.card_text(0)
    if text.startswith("."):
        return False
    try:
        card = split_card(text)
        if not card.words:
            return True
        if text[0] in "xX":
            called = connection_words(card)[-1:]
            return not called or not (_mentions(source, rb"\.subckt\s+", called[0]) or _is_numbered(card))
        check_element(card)
    except CardError:
        return not re.match(r"[a-z]\d+(\s+\S+){2,}\s+\d\S*$", text, re.IGNORECASE)
    if card.keys or any(_STARTS_AS_VALUE.match(word) for word in card.words[3:4]):
        return not (_is_numbered(card) or any(_mentions(source, rb"\s", node) for node in card.words[1:3]))
    return not (len(card.words) <= 4 and all(_mentions(source, rb"\s", node) for node in card.words[1:3]))


def _is_numbered(card: Card) -> bool:
    return bool(re.search(r"[\d_]", card.words[0]))


def _mentions(source: Scan, before: bytes, word: str) -> bool:
    """Whether `word` stands on a later line that is not a comment."""
    pattern = re.compile(rb"\n(?![*#$])[^\n]*?" + before + re.escape(word.encode()) + rb"\s", re.IGNORECASE)
    return pattern.search(source.data) is not None
