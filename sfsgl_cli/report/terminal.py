"""Print results. Every string goes out as plain text, never as markup."""

import sys

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from sfsgl_cli.formats.summary import Summary
from sfsgl_cli.report import tables
from sfsgl_cli.report.tables import Table

_STYLES = {"PASS": "bold green", "FAIL": "bold red", "ERROR": "bold red"}
_SHOWN = 5


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else 240, highlight=False, markup=False, emoji=False)


def _text(line: str) -> Text:
    printable = "".join(c if c.isprintable() else "?" for c in line)
    return Text(printable, _STYLES.get(line.partition(":")[0], ""))


def print_lines(*lines: str | None) -> None:
    for line in lines:
        if line is not None:
            _console().print(_text(line), soft_wrap=True)


def print_table(table: Table) -> None:
    if not table.rows:
        return
    drawn = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in table.head:
        drawn.add_column(_text(name), overflow="fold")
    for row in table.rows:
        drawn.add_row(*map(_text, row))
    console = _console()
    console.print()
    console.print(drawn)
    print_lines(f"... and {table.more:,} more" if table.more else None)


def print_verification(summary: Summary) -> None:
    for net in summary["nets"]:
        print_lines(*tables.net_lines(summary, net))
        print_table(tables.worst_nodes_table(summary, net, _SHOWN))
        print_table(tables.budgets_table(summary, net, _SHOWN))
        print_lines("")
    if summary.get("blocks"):
        print_table(tables.blocks_table(summary, _SHOWN))
        print_lines("")
    print_lines(tables.edges_line(summary), tables.estimate_line(summary), tables.verdict_line(summary))
