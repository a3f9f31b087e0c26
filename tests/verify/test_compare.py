"""A model against a reference."""

from pathlib import Path

import pytest
from helpers import report, write


def test_compare_sees_a_doubled_grid(sfsgl):
    deck = "*\nV1 p 0 1\nR1 p a {0}\nR2 a b {0}\nR3 b c {0}\nI1 c 0 1m\n.end\n"
    sfsgl("compare", write("a.sp", deck.format(1)), write("b.sp", deck.format(2)), "-o", "c.json", "--plot", "p.png")
    found = report("c.json")
    assert [found[key] for key in ("err_lambda", "err_r", "drop_error_mean")] == pytest.approx([0.5, 1, 1])
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
