"""Numbers with units, as people type them: `50%`, `12A`, `90 mV`, `85C`, `3 K/mm`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from sfsgl_cli.model.thermal import ZERO_CELSIUS
from sfsgl_cli.runtime.errors import InputError, excerpt

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(.*)", re.IGNORECASE)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
UNITS = {
    **{prefix + base.lower(): (base, scale) for prefix, scale in _PREFIXES.items() for base in "AVW"},
    **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes"), ("A", 1.0)),
    **dict.fromkeys(("volt", "volts"), ("V", 1.0)),
    **dict.fromkeys(("watt", "watts"), ("W", 1.0)),
    **dict.fromkeys(("c", "°c", "ºc", "℃", "degc", "celsius"), ("C", 1.0)),
    **dict.fromkeys(("k", "kelvin"), ("K", 1.0)),
    **dict.fromkeys(("k/mm", "c/mm", "°c/mm"), ("K/mm", 1.0)),
    "mk": ("K", 1e-3),
    **dict.fromkeys(("mc", "m°c", "mºc", "mdegc", "millic", "millicelsius", "millidegrees", "millidegc"), ("C", 1e-3)),
    "%": ("%", 0.01),
    "": ("", 1.0),
}
"""Lower-case spellings, each with its base unit and scale. As in SPICE, `M` is milli."""
SECONDS = {
    **{prefix + s: scale for prefix, scale in (_PREFIXES | {"f": 1e-15}).items() for s in ("", "s", "sec")},
    **dict.fromkeys(("second", "seconds"), 1.0),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    **dict.fromkeys(("millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("micros", "microseconds"), 1e-6),
    **dict.fromkeys(("nanos", "nanoseconds"), 1e-9),
}


@dataclass(frozen=True)
class Quantity:
    value: float
    """In the base unit; a percentage as a fraction."""
    unit: str = ""
    where: str = ""

    @staticmethod
    def parse(given: str | float | Quantity, where: str = "") -> Quantity:
        if isinstance(given, Quantity):
            return given
        text, prefix = str(given).strip(), f"{where}: " if where else ""
        match = _QUANTITY.fullmatch(text)
        if re.match(r"[+-]?\d+,\d", text):
            raise InputError(f"{prefix}'{excerpt(text)}' has a comma. Write a decimal point, and no thousands mark.")
        spelled = match[2].lower().replace(" ", "") if match else None
        if match is None or spelled not in UNITS or not math.isfinite(float(match[1])):
            raise InputError(f"{prefix}'{excerpt(text)}' is not a number with a known unit, such as 50%, 12A or 90mV.")
        unit, scale = UNITS[spelled]
        return Quantity(float(f"{float(match[1]) * scale:.15g}"), unit, where)

    def __str__(self) -> str:
        return f"{self.value * 100:.12g}%" if self.unit == "%" else f"{self.value:.12g}{self.unit}"

    def require(self, what: str, *units: str) -> Quantity:
        """This quantity, if it has one of these units and, unless it is in degrees Celsius, is not negative."""
        if self.unit not in units:
            given = f"is in {self.unit}" if self.unit else "has no unit"
            raise self.error(f"{what} {self} {given}; here it must be in {' or '.join(filter(None, units))}.")
        if self.value < 0 and self.unit != "C":
            raise self.error(f"{what} {self} is negative.")
        return self

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {message}" if self.where else message)


def engineering(value: float, unit: str) -> str:
    for scale, prefix in ((1.0, ""), (1e-3, "m"), (1e-6, "u"), (1e-9, "n")):
        if abs(value) >= scale:
            return f"{value / scale:.5g} {prefix}{unit}"
    return f"{value:.3g} {unit}"


def seconds(value: float) -> str:
    return f"{value / 1e-12:.5g} ps" if 0 < abs(value) < 1e-9 else engineering(value, "s")


def kelvin(temperature: Quantity) -> float:
    value = temperature.require("the temperature", "C", "K").value + ZERO_CELSIUS * (temperature.unit == "C")
    if value <= 0:
        raise temperature.error(f"the temperature {temperature} is not above absolute zero.")
    return round(value, 10)


def parse_spread(given: str | float, flag: str) -> float:
    spread = Quantity.parse(given, flag).require("the spread", "%", "")
    if spread.value >= 1:
        raise spread.error(f"{spread} is not a share below 100%. Write it like 3% or 0.03.")
    return spread.value


def parse_confidence(given: str | float) -> float:
    confidence = Quantity.parse(given, "--confidence").require("the confidence", "%", "")
    if not 0.5 <= confidence.value < 1:
        raise confidence.error(f"{confidence} is not at least 50% and below 100%. Write it like 95% or 0.95.")
    return confidence.value


def parse_seconds(given: str | float, where: str = "") -> float:
    """A length of time that is more than zero: `3ns`, `10 ms`, `28s`. A bare number is seconds."""
    return _positive(given, SECONDS, "a length of time, such as 3ns, 10ms or 28s", where)


def parse_farads(given: str, where: str) -> float:
    return _positive(given, _with_prefixes("f"), "a capacitance, such as 20nF", where)


def parse_henries(given: str, where: str) -> float:
    return _positive(given, _with_prefixes("h"), "an inductance, such as 100pH", where)


def _with_prefixes(unit: str) -> dict[str, float]:
    return {prefix + end: scale for prefix, scale in _PREFIXES.items() for end in ("", unit)} | {"f" + unit: 1e-15}


def _positive(given: str | float, scales: dict[str, float], what: str, where: str) -> float:
    text, prefix = str(given).strip(), f"{where}: " if where else ""
    match = _QUANTITY.fullmatch(text)
    scale = scales.get(match[2].lower()) if match else None
    if match is None or scale is None or not 0 < float(match[1]) < math.inf:
        hint = " Write a decimal point, not a comma." * ("," in text)
        raise InputError(f"{prefix}'{excerpt(text)}' is not {what}.{hint}")
    return float(f"{float(match[1]) * scale:.15g}")


def parse_shape(text: str, where: str) -> tuple[int, int]:
    """Two counts, written `64x48`."""
    match = re.fullmatch(r"\s*0*([1-9]\d{0,5})\s*[x×*,]\s*0*([1-9]\d{0,5})\s*", text, re.IGNORECASE)
    if match is None:
        raise InputError(f"{where}: '{excerpt(text)}' is not two positive counts like 64x48.")
    return int(match[1]), int(match[2])
