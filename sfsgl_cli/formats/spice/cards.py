"""The grammar of single cards: words, `key=value` pairs, and what R, V, I, L and C cards are worth."""

import math
import re
from dataclasses import dataclass

import numpy as np

from sfsgl_cli.formats.spice.expressions import NAME, Scope, evaluate
from sfsgl_cli.formats.spice.numbers import CardError, is_amperes
from sfsgl_cli.formats.spice.scan import SMALLEST_RESISTANCE
from sfsgl_cli.runtime.errors import excerpt

_WORD = re.compile(r"""(?:\{[^{}]*\}|'[^']*'|"[^"]*"|[^\s=])+|=""")
_ARGUMENT = re.compile(r"""\{[^{}]*\}|'[^']*'|[^\s,()]+""")
_WAVEFORM = re.compile(r"(pulse|pwl|sin|exp)(?![\w$])", re.IGNORECASE)
_VALUE_KEYS = {"r": ("r", "res", "resistance"), "l": ("l", "inductance"), "c": ("c", "cap", "capacitance")}
_IGNORED_KEYS = {"r": ("tc", "tc1", "tc2", "noisy", "ac", "w", "l"), "i": ("r", "td"), "v": ("r", "td")}
"""These change nothing in a static solution at the nominal temperature."""
_OTHER_ELEMENTS = {
    **dict.fromkeys("mqjz", "a transistor"),
    **dict.fromkeys("efgh", "a controlled source"),
    **dict.fromkeys("sw", "a switch"),
    "b": "a behavioural source",
    "d": "a diode",
    "k": "a mutual inductance",
    "t": "a transmission line",
}


@dataclass(frozen=True, slots=True)
class Card:
    """`words` are the positional ones, the card's name first; `keys` are in lower case."""

    words: list[str]
    keys: dict[str, str]


def split_card(text: str) -> Card:
    tokens = _WORD.findall(text)
    if "=" not in tokens[1:]:
        return Card(tokens, {})
    signs = [at for at, token in enumerate(tokens) if token == "="]
    words, keys = tokens[: max(signs[0] - 1, 0)], {}
    for sign, following in zip(signs, [*signs[1:], len(tokens) + 1]):
        key, value = tokens[sign - 1].lstrip("(,").lower().removeprefix("params:"), tokens[sign + 1 : following - 1]
        if not words or not NAME.fullmatch(key) or not value:
            raise CardError("an '=' needs a name before it and a value after it; is the card cut short?")
        keys[key] = " ".join(value).rstrip(",")
    return Card(words, keys)


def multiplier(card: Card, scope: Scope) -> float:
    factor = evaluate(card.keys["m"], scope) if "m" in card.keys else 1.0
    if factor <= 0:
        raise CardError(f"the multiplier m={factor:g} must be positive")
    return factor


def check_element(card: Card) -> str:
    """The lower-case letter of a card that has the outline of a supported element."""
    letter = card.words[0][0].lower()
    if letter not in "rvilc":
        what = _OTHER_ELEMENTS.get(letter)
        raise CardError(
            f"{f'{what} is not supported' if what else 'this is not a card that is supported'}: "
            "a grid has R, V, I, L, C and X cards only"
        )
    if len(card.words) < 3:
        raise CardError("the card is cut short: it needs two nodes and a value")
    return letter


def element_value(card: Card, scope: Scope, outer_factor: float) -> tuple[float, float]:
    """An element's static value, and its value of largest magnitude over time."""
    letter = check_element(card)
    factor = outer_factor * multiplier(card, scope)
    allowed = ("m", *_VALUE_KEYS.get(letter, ("dc",)), *_IGNORED_KEYS.get(letter, ()), *("scale",) * (letter == "r"))
    unknown = [key for key in card.keys if key not in allowed]
    if unknown and letter not in "lc":
        raise CardError(f"the parameter '{excerpt(unknown[0])}' is not supported on this card")
    if letter in "vi":
        value, peak = _source_value(card, scope)
        value, peak = (value * factor, peak * factor) if letter == "i" else (value, peak)
    else:
        value = peak = _passive_value(card, letter, scope, factor)
    if not (math.isfinite(value) and math.isfinite(peak)):
        raise CardError("the value is not a finite number")
    return value, peak


def in_bare_amperes(card: Card) -> bool:
    return card.words[0][0] in "iI" and any(map(is_amperes, _ARGUMENT.findall(" ".join(card.words[3:]))))


def _passive_value(card: Card, letter: str, scope: Scope, factor: float) -> float:
    given = [card.keys[key] for key in _VALUE_KEYS[letter] if key in card.keys] + card.words[3:]
    if not given:
        raise CardError("the card is cut short: it has no value")
    value = evaluate(given[0], scope)
    if len(given) > 1:
        raise CardError(f"'{excerpt(given[1])}' follows the value; models and second values are not supported")
    if letter == "r":
        value *= (evaluate(card.keys["scale"], scope) if "scale" in card.keys else 1.0) / factor
        if 0 < value < SMALLEST_RESISTANCE:
            raise CardError(f"{value:g} ohm is too small to compute with; write 0 for a short")
    if value < 0:
        raise CardError(f"the value {excerpt(given[0])} is negative")
    return value


def _source_value(card: Card, scope: Scope) -> tuple[float, float]:
    """`[DC] value`, `AC magnitude [phase]` and one waveform, in any order."""
    words, static = (card.keys["dc"].split() if "dc" in card.keys else []) + card.words[3:], None
    samples: list[float] = []
    while words:
        word = words.pop(0)
        if _WAVEFORM.match(word) and not samples:
            inside, _, after = " ".join([word, *words]).rpartition(")")
            if "(" in (inside or after) and not inside:
                raise CardError("the waveform is cut short: its ')' is missing")
            shape, *arguments = _ARGUMENT.findall(inside or after)
            samples = _waveform(shape.lower(), [evaluate(argument, scope) for argument in arguments])
            words = _WORD.findall(after) if inside else []
        elif word.lower() == "ac":
            for _ in range(2):
                if words and words[0].lower() != "dc" and not _WAVEFORM.match(words[0]):
                    evaluate(words.pop(0), scope)
            samples = samples or ([] if words else [0.0])
        elif word.lower() != "dc":
            if static is not None:
                raise CardError(f"'{excerpt(word)}' follows the value; pulse, pwl, sin and exp are the waveforms")
            static = evaluate(word, scope)
    values = samples if static is None else [static, *samples]
    if not values:
        raise CardError("the card is cut short: it has no value")
    return values[0], max(values, key=abs)


def _waveform(shape: str, numbers: list[float]) -> list[float]:
    """The value at time 0, then the extremes."""
    if len(numbers) < 2 or (shape == "pwl" and len(numbers) % 2):
        raise CardError(f"the {shape} waveform is cut short")
    if shape == "pwl":
        times, values = numbers[::2], numbers[1::2]
        if times != sorted(times):
            raise CardError("the times of a pwl waveform must not go backwards; is there a decimal comma?")
        return [values[times.index(0)] if 0 in times else float(np.interp(0, times, values)), *values]
    if shape == "sin":
        offset, amplitude, phase = *numbers[:2], numbers[5] if len(numbers) > 5 else 0.0
        return [offset + amplitude * math.sin(math.radians(phase)), offset + amplitude, offset - amplitude]
    if len(numbers) > 8 or (len(numbers) > 2 and numbers[2] < 0):
        raise CardError(f"the {shape} waveform has too many numbers (a decimal comma?) or a negative delay")
    return numbers[:2]
