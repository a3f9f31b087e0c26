"""Expand subcircuit instances and evaluate parameters, down to one table of two-terminal cards."""

from array import array
from dataclasses import dataclass

import numpy as np

from sfsgl_cli.formats.spice.cards import Card, element_value, in_bare_amperes, multiplier, split_card
from sfsgl_cli.formats.spice.expressions import Scope, evaluate
from sfsgl_cli.formats.spice.numbers import CardError
from sfsgl_cli.formats.spice.outline import Circuit, Outline, Run, Statement, connection_words
from sfsgl_cli.formats.spice.scan import CONTINUATION, LOAD, NOTE, RESISTOR, Scan
from sfsgl_cli.model.arrays import Bytes, Index, Vector, runs
from sfsgl_cli.model.names import Names
from sfsgl_cli.runtime.errors import InputError, excerpt, log
from sfsgl_cli.runtime.limits import enforce, require_memory

BYTES_A_CARD = 250


@dataclass(frozen=True, eq=False)
class Table:
    """Cards in deck order. `starts` and `lengths` have three columns: the spans in `text` of a name and two nodes."""

    text: Bytes
    kinds: Bytes
    starts: Index
    lengths: Index
    values: Vector
    peaks: Vector
    files: Index
    lines: Index
    paths: list[str]

    def where(self, row: int) -> str:
        return f"{self.paths[self.files[row]]}:{self.lines[row]}"


@dataclass(frozen=True)
class _Instance:
    path: str
    ports: dict[str, str]
    scope: Scope
    factor: float


def flatten(outline: Outline) -> Table:
    flattener = _Flattener(outline)
    count = flattener.count(outline.top, ())
    outline.problems.raise_if_any()
    enforce("ELEMENTS", count, f"{outline.top.where}: the expanded element count, {count:,},")
    require_memory(count * BYTES_A_CARD, f"{outline.top.where}: a deck of {count:,} elements")
    flattener.expand(outline.top, _Instance("", {}, Scope(outline.top.parameters), 1.0))
    outline.problems.raise_if_any()
    return flattener.table()


class _Flattener:
    """Plain cards of the top level stay where the scan found them; every other card is written out to `_text`."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.scans = list(outline.scans.values())
        self._first_row = dict(zip(self.scans, np.cumsum([0] + [len(s.rows) for s in self.scans]).tolist()))
        self._scanned = sum(len(source.rows) for source in self.scans)
        self._counts: dict[Circuit, tuple[int, int]] = {}
        self._cards: dict[Statement, Card] = {}
        self._plain: dict[Run, list[tuple[int, int, str, str, str, float]]] = {}
        self._text, self._kinds = bytearray(), bytearray()
        self._numbers, self._origins, self._pieces = array("d"), array("q"), array("q")
        self._amperes: str | None = None

    def count(self, circuit: Circuit, callers: tuple[Circuit, ...]) -> int:
        """Elements and instances after expansion, found without expanding."""
        if circuit not in self._counts:
            total, height = 0, 0
            for item in circuit.body:
                total += item.stop - item.start if isinstance(item, Run) else 1
                if isinstance(item, Statement) and item.is_instance and (called := self._callee(circuit, item)):
                    where, chain = item.scan.where(item.row), (*callers, circuit)
                    if called in chain:
                        loop = " -> ".join(c.name for c in (*chain[chain.index(called) :], called))
                        raise InputError(f"{where}: subcircuit {called.name} is recursive ({loop}).")
                    enforce("DEPTH", len(chain), f"{where}: the nesting depth of subcircuits")
                    total += self.count(called, chain)
                    height = max(height, self._counts[called][1] + 1)
                    enforce("DEPTH", height, f"{where}: the nesting depth of subcircuits")
            self._counts[circuit] = total, height
        return self._counts[circuit][0]

    def _callee(self, circuit: Circuit, item: Statement) -> Circuit | None:
        try:
            words = connection_words(split_card(item.scan.card_text(item.row)))
            if not words:
                raise CardError("the card is cut short: it names no subcircuit")
            called = circuit.find(words[-1])
            if called is None:
                raise CardError(f"there is no .subckt named {excerpt(words[-1])}")
            if len(called.ports) != len(words) - 1:
                raise CardError(f"it has {len(words) - 1} nodes, and {called.name} has {len(called.ports)} ports")
        except CardError as error:
            self._complain(item, error)
            return None
        return called

    def _complain(self, item: Statement, error: CardError) -> None:
        name = excerpt(item.scan.card_text(item.row).split()[0])
        self.outline.problems.add(f"{item.scan.where(item.row)}: {name}: {error}.")

    def expand(self, circuit: Circuit, instance: _Instance) -> None:
        for item in circuit.body:
            if isinstance(item, Run):
                self._expand_run(item, instance)
                continue
            try:
                card = self._cards.get(item) or split_card(item.scan.card_text(item.row))
                if instance.path:
                    self._cards[item] = card
                if item.is_instance:
                    self._instantiate(circuit, card, instance)
                    continue
                value, peak = element_value(card, instance.scope, instance.factor)
                kind, origin = ord(card.words[0][0].lower()), self._first_row[item.scan] + item.row
                self._emit(instance, origin, kind, *card.words[:3], value, peak)  # type: ignore[call-arg, arg-type]
                if self._amperes is None and in_bare_amperes(card):
                    self._amperes = item.scan.where(item.row)
            except CardError as error:
                self._complain(item, error)

    def _instantiate(self, circuit: Circuit, card: Card, outer: _Instance) -> None:
        *nodes, name = connection_words(card)
        called = circuit.find(name)
        assert called is not None
        given: dict[str, str | float] = {key: evaluate(text, outer.scope) for key, text in card.keys.items()}
        for key in given.keys() - called.parameters.keys() - {"m"}:
            raise CardError(f"{called.name} has no parameter '{excerpt(key)}'")
        factor = outer.factor * (1.0 if "m" in called.parameters else multiplier(card, outer.scope))
        ports = {port: self._node(node, outer) for port, node in zip(called.ports, nodes)}
        scope = Scope({**called.parameters, **given}, outer.scope)
        self.expand(called, _Instance(f"{outer.path}{card.words[0]}.", ports, scope, factor))

    def _node(self, name: str, instance: _Instance) -> str:
        folded = name.lower()
        return name if folded in self.outline.globals else instance.ports.get(folded) or instance.path + name

    def _expand_run(self, run: Run, instance: _Instance) -> None:
        if not instance.path:
            self._pieces.extend((self._first_row[run.scan] + run.start, run.stop - run.start))
            return
        if run not in self._plain:
            self._plain[run] = _plain_cards(run, self._first_row[run.scan])
        for origin, kind, name, first, second, value in self._plain[run]:
            value = value / instance.factor if kind == RESISTOR else value * instance.factor if kind == LOAD else value
            self._emit(instance, origin, kind, name, first, second, value, value)

    def _emit(
        self, instance: _Instance, origin: int, kind: int, name: str, first: str, second: str, value: float, peak: float
    ) -> None:
        row = self._scanned + len(self._kinds)
        if self._pieces and self._pieces[-2] >= self._scanned:
            self._pieces[-1] += 1
        else:
            self._pieces.extend((row, 1))
        self._text += f"{instance.path}{name}\n{self._node(first, instance)}\n{self._node(second, instance)}\n".encode()
        self._kinds.append(kind)
        self._numbers.extend((value, peak))
        self._origins.append(origin)
        if row % 65536 == 0:
            enforce("FILE_BYTES", len(self._text), f"{self.outline.top.where}: the expanded deck's size in bytes")
            require_memory(3 * len(self._text), f"{self.outline.top.where}: the expanded deck")

    def table(self) -> Table:
        def scanned(field: str) -> Index:
            return np.concatenate([source.rows[field] for source in self.scans])

        offsets = np.cumsum([0] + [len(source.data) for source in self.scans])
        file_of = np.repeat(np.arange(len(self.scans), dtype=np.int32), [len(source.rows) for source in self.scans])
        written = Names.from_lines(bytes(self._text))
        numbers = np.array(self._numbers).reshape(-1, 2)
        kinds = np.append(scanned("kind"), np.frombuffer(bytes(self._kinds), np.uint8))
        order = runs(*np.array(self._pieces, dtype=np.int64).reshape(-1, 2).T)
        order = order[(kinds[order] != CONTINUATION) & (kinds[order] != NOTE)]
        origin = np.append(np.arange(self._scanned), np.array(self._origins, dtype=np.int64))[order]
        starts = np.append(scanned("start") + offsets[file_of, None], written.starts[:-1] + offsets[-1])
        lengths = np.append(scanned("length"), (np.diff(written.starts) - 1).astype(np.int32))
        table = Table(
            text=np.frombuffer(b"".join([s.data for s in self.scans] + [self._text] * bool(self._text)), np.uint8),
            kinds=kinds[order],
            starts=starts.reshape(-1, 3).take(order, axis=0),
            lengths=lengths.reshape(-1, 3).take(order, axis=0),
            values=np.append(scanned("value"), numbers[:, 0])[order],
            peaks=np.append(scanned("value"), numbers[:, 1])[order],
            files=file_of[origin],
            lines=scanned("line")[origin],
            paths=[str(source.path) for source in self.scans],
        )
        bare = np.flatnonzero(scanned("amperes")[origin])
        if where := (table.where(bare[0]) if len(bare) else self._amperes):
            log.warning(f"{where}: a value ending in 'A' is read as amperes here; ngspice would read it as atto.")
        return table


def _plain_cards(run: Run, first_row: int) -> list[tuple[int, int, str, str, str, float]]:
    source: Scan = run.scan
    at = run.start + np.flatnonzero(~np.isin(source.rows["kind"][run.start : run.stop], (CONTINUATION, NOTE)))
    rows, text = source.rows[at], np.frombuffer(source.data, np.uint8)
    name, first, second = (Names.cut(text, rows["start"][:, k], rows["length"][:, k]).tolist() for k in range(3))
    return list(zip((at + first_row).tolist(), rows["kind"].tolist(), name, first, second, rows["value"].tolist()))
