"""CSV that we write: numbers with 12 digits, and users' text kept as text."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from sfsgl_cli.formats.output import write_text
from sfsgl_cli.model.arrays import Vector
from sfsgl_cli.model.names import Names
from sfsgl_cli.runtime.threads import slices

Column = Names | list[str] | Vector

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_CARE = re.compile(r"""[,;"\r\t]|\n[=+\-@\t']""")
_PLAIN_NET = re.compile(r"-[\d.]+V")


def write_table(path: Path, columns: Mapping[str, Column], digits: int = 12, separator: str = ",") -> None:
    """NaN is written as an empty field."""

    def pieces() -> Iterator[str]:
        yield header_line(list(columns), separator)
        for part in slices(len(next(iter(columns.values()))), 1 << 15):
            fields = [_fields(column, part, digits) for column in columns.values()]
            yield "\n".join(map(separator.join, zip(*fields))) + "\n"

    write_text(path, pieces())


def header_line(labels: list[str], separator: str = ",") -> str:
    return separator.join(_text_fields(labels)) + "\n"


def unguard(field: str) -> str:
    """A name as it was before `write_table` guarded it against spreadsheets."""
    return field[1:] if field.startswith("'") and field.lstrip("'").startswith(_FORMULA_STARTS) else field


def _fields(column: Column, part: slice, digits: int) -> list[str]:
    if isinstance(column, Names):
        return _text_fields(column.tolist(part))
    if isinstance(column, list):
        return _text_fields(column[part])
    values = column[part]
    fields = (f"%.{digits}g\n" * len(values) % tuple(values.tolist())).split("\n")[:-1]
    for missing in np.flatnonzero(np.isnan(values)):
        fields[missing] = ""
    return fields


def _text_fields(texts: list[str]) -> list[str]:
    joined = "\n" + "\n".join(texts)
    return list(map(_field, texts)) if _NEEDS_CARE.search(joined) or joined.count("\n") > len(texts) else texts


def guard(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from reading a name as a formula."""
    return "'" + text if text.lstrip("'").startswith(_FORMULA_STARTS) and not _PLAIN_NET.fullmatch(text) else text


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _field(text: str) -> str:
    return quoted(guard(text)) if re.search('[,;"\r\n\t]', text) else guard(text)
