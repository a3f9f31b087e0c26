"""`.tran`, `.print` and `.ic`: how a deck asks to be simulated."""

import re
from dataclasses import replace

import numpy as np

from sfsgl_cli.formats.spice.expressions import Scope, evaluate
from sfsgl_cli.formats.spice.numbers import CardError
from sfsgl_cli.formats.spice.syntax import ARGUMENT
from sfsgl_cli.model.dynamics import Run, Start
from sfsgl_cli.model.names import Names
from sfsgl_cli.runtime.errors import excerpt

_VOLTAGE = re.compile(r"(?<![\w.])v\(\s*([^\s,()]+)\s*(?:,\s*0\s*)?\)", re.IGNORECASE)
_ASSIGNMENT = re.compile(_VOLTAGE.pattern + r"""\s*=\s*(\{[^{}]*\}|'[^']*'|[^\s,]+)""", re.IGNORECASE)
_OTHER_ANALYSES = ("dc", "ac", "op", "noise", "disto")
_IGNORED_WORDS = ("startup", "steady", "nodiscard", "noop")
"""Other simulators' modifiers of `.tran`."""


def read_run(cards: list[tuple[str, str]], scope: Scope, true_names: dict[str, str]) -> Run:
    """`true_names` gives, by lower-case spelling, the nodes that the deck's notes name otherwise."""
    run, problems, start_where = Run(), [], ""
    printed: list[tuple[str, str]] = []
    starts: dict[str, float] = {}

    def true_name(spelling: str) -> str:
        return true_names.get(spelling.lower(), spelling)

    for where, text in cards:
        keyword, rest = [*text.split(None, 1), ""][:2]
        try:
            if keyword.lower() == ".tran":
                run = _read_tran(rest, scope)
            elif keyword.lower() == ".ic":
                if _ASSIGNMENT.sub("", rest).strip(" ,\t"):
                    raise CardError("write it as v(node)=value")
                starts |= {true_name(node): evaluate(value, scope) for node, value in _ASSIGNMENT.findall(rest)}
                start_where = start_where or where
            elif rest.lower().partition(" ")[0] not in _OTHER_ANALYSES:
                printed += [(where, true_name(node)) for node in _VOLTAGE.findall(rest)]
        except CardError as error:
            problems.append(f"{where}: {excerpt(keyword)}: {error}.")
    start = Start(Names.of(starts), np.array(list(starts.values())), start_where) if starts else None
    return replace(run, printed=tuple(printed), start=start, problems=tuple(problems))


def _read_tran(text: str, scope: Scope) -> Run:
    """`step stop [first-output [longest-step]] [uic]`, or LTspice's `stop` alone. We choose our own steps."""
    words = ARGUMENT.findall(re.sub(r"\bstart\s*=", " ", text, flags=re.IGNORECASE))
    if odd := [word for word in words if word.lower() in _IGNORED_WORDS]:
        raise CardError(f"'{odd[0]}' is not supported")
    numbers = [evaluate(word, scope) for word in words if word.lower() != "uic"]
    if not 1 <= len(numbers) <= 4:
        raise CardError("write it as '.tran step stop [start [longest-step]] [uic]'")
    step, stop, first_output = [0.0, numbers[0], 0.0] if len(numbers) == 1 else [*numbers, 0.0][:3]
    if step < 0 or not 0 <= first_output < stop:
        raise CardError("its step must not be negative, and it must stop after it starts")
    return Run(step or None, stop, first_output, skips_dc=len(numbers) < len(words))
