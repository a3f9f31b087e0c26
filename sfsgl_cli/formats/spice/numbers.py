"""SPICE numbers: an exponent in `e` or `d`, a scale suffix, and unit letters."""

import re

import numpy as np

from sfsgl_cli.model.arrays import Bytes, Index, Mask, Vector
from sfsgl_cli.runtime.errors import excerpt

MANTISSA = r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_NUMBER = re.compile(rf"([+-]?{MANTISSA})([a-zµμωΩ]*)", re.IGNORECASE | re.ASCII)
_SCALES = {"t": 1e12, "g": 1e9, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_WIDTH = 32


class CardError(ValueError):
    """What is wrong with one card; the caller adds where it is."""


def scale_of(suffix: str) -> float:
    """The factor that the lower-case letters after a number stand for, or NaN where they have no safe meaning."""
    if suffix.startswith("meg"):
        return 1e6
    if suffix.startswith("mil"):
        return 25.4e-6
    if suffix.startswith("x") or suffix in ("e", "d"):  # mega to HSPICE alone; an exponent cut short
        return np.nan
    return _SCALES.get(suffix[:1], 1.0)


def parse_number(text: str) -> float | None:
    """The value, or None if `text` is not a number."""
    match = _NUMBER.fullmatch(text)
    if match is None:
        return None
    scale = scale_of(match[2].lower())
    if scale != scale:
        raise CardError(f"'{excerpt(text)}' is cut short or has an unknown suffix (mega is 'meg')")
    return float(match[1].lower().replace("d", "e")) * scale


def is_amperes(text: str) -> bool:
    """Whether a number ends in a bare `A`, which ngspice would read as atto."""
    match = _NUMBER.fullmatch(text)
    return bool(match and match[2][:1] in ("a", "A"))


def _automaton() -> tuple[Bytes, int, int]:
    """The grammar of `_NUMBER` as a table of states by bytes, its first accepting state and its first suffix state."""
    digits, letters, end = "0123456789", "abcfghijklmnopqrstuvwxyz", "\0"
    unit = {letters: "suffix", end: "done"}
    rules = {
        "bad": {},
        "start": {"+-": "sign", digits: "whole", ".": "point"},
        "sign": {digits: "whole", ".": "point"},
        "point": {digits: "fraction"},
        "e": {"+-": "e sign", digits: "exponent"},
        "e sign": {digits: "exponent"},
        "whole": {digits: "whole", ".": "fraction", "ed": "e", **unit},
        "fraction": {digits: "fraction", "ed": "e", **unit},
        "exponent": {digits: "exponent", **unit},
        "suffix": {"ed": "suffix", **unit},
        "done": {end: "done"},
    }
    states = list(rules)
    table = np.zeros((len(states), 256), np.uint8)
    for state, moves in rules.items():
        for characters, target in moves.items():
            table[states.index(state), list(characters.encode())] = states.index(target)
    return table, states.index("whole"), states.index("suffix")


_TABLE, _ACCEPTING, _SUFFIX = _automaton()
_LOWER = np.frombuffer(bytes(range(256)).lower(), np.uint8)


def parse_numbers(text: Bytes, starts: Index, lengths: Index) -> tuple[Vector, Mask]:
    """Many numbers at once, NaN for those that need `parse_number`, and which of them are in bare amperes."""
    count, width = len(starts), int(min(lengths.max(initial=1), _WIDTH))
    digits = np.zeros((width, count), np.uint8)
    suffix, suffix_length = np.zeros(count, np.int32), np.zeros(count, np.uint8)
    state, moves = np.ones(count, np.uint8), _TABLE.ravel()
    for column in range(width):
        byte = _LOWER[text.take(starts + column, mode="clip")] * (lengths > column)
        state = moves[state.astype(np.intp) << 8 | byte]
        digits[column] = byte * (state < _SUFFIX)
        in_suffix = np.flatnonzero((state == _SUFFIX) & (suffix_length < 3))
        suffix[in_suffix] = suffix[in_suffix] << 8 | byte[in_suffix]
        suffix_length[in_suffix] += 1
    good = (state >= _ACCEPTING) & (lengths <= width)
    digits[digits == ord("d")] = ord("e")
    values, amperes = np.full(count, np.nan), np.zeros(count, bool)
    with np.errstate(over="ignore"):
        values[good] = np.ascontiguousarray(digits.T[good]).view(f"S{width}").ravel().astype(np.float64)
        scaled = np.flatnonzero(suffix)
        codes, which = np.unique(suffix[scaled], return_inverse=True)
        letters = [int(code).to_bytes(3, "big").lstrip(b"\0").decode() for code in codes]
        values[scaled] *= np.array([scale_of(word) for word in letters])[which]
    amperes[scaled] = np.array([word.startswith("a") for word in letters], dtype=bool)[which]
    return values, amperes
