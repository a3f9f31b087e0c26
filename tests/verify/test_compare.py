"""A model against a reference."""

from pathlib import Path

import pytest
from helpers import deck_text, grid_of, report, write

import sfsgl_cli


def test_compare_sees_a_doubled_grid(sfsgl):
    deck = "*\nV1 p 0 1\nR1 p a {0}\nR2 a b {0}\nR3 b c {0}\nI1 c 0 1m\n.end\n"
    sfsgl("compare", write("a.sp", deck.format(1)), write("b.sp", deck.format(2)), "-o", "c.json", "--plot", "p.png")
    found = report("c.json")
    assert [found[key] for key in ("err_lambda", "err_r", "drop_error_mean")] == pytest.approx([0.5, 1, 1])
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_model_of_some_nodes_in_another_order_is_compared_at_those_nodes():
    reference = grid_of(deck_text("V1 p 0 1; R1 p a 1; R2 a b 2; R3 b c 4; R4 c d 8; I1 d 0 1m"))
    reduced = grid_of(deck_text("V1 p 0 1; R1 d b 12; R2 b p 3; I1 d 0 1m"))
    found = sfsgl_cli.compare_grids(reference, reduced)
    assert [found[key] for key in ("err_lambda", "err_r", "drop_error_max")] == pytest.approx([0, 0, 0], abs=1e-12)
