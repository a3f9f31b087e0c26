"""Regressions against an earlier run."""

import pytest
from helpers import CHAIN, POWER, SMALL, column, write


def test_a_baseline_fails_exactly_the_nodes_that_got_worse(sfsgl):
    sfsgl("verify", SMALL, "-c", POWER, "-o", "base", "--gap", 0)
    sfsgl("verify", SMALL, "-c", POWER, "--baseline", "base", "--tolerance", "0.01%", "--gap", "5%")
    sfsgl("verify", SMALL, "-c", POWER, "--baseline", "base", "--peak-scale", 0.9)
    sfsgl("verify", SMALL, "-c", POWER, "--baseline", "base", "--peak-scale", 0.9, "--either-way", status=1)
    options = "--resistance-scale", 1.1, "--tolerance", "0.5mV", "--gap", "5%", "-o", "new"
    sfsgl("verify", SMALL, "-c", POWER, "--baseline", "base", *options, status=1)
    expected = {node for node, drop in column("base/nodes.csv", "worst_drop").items() if 0.1 * drop > 5e-4}
    assert set(column("new/regressions.csv", "change")) == expected and 0 < len(expected) < 2000
    assert "none of the nodes" in sfsgl("verify", write("c.sp", CHAIN), "--baseline", "base", status=2).stderr


@pytest.mark.parametrize(("scale", "status"), [(1.0099, 0), (1.0101, 1)])
def test_nodes_that_are_only_bounded_are_solved_where_the_baseline_lies_between_their_bounds(
    sfsgl, monkeypatch, scale, status
):
    monkeypatch.setattr("sfsgl_cli.verify.worst_case.exact.DIRECT_LOADS", 0)
    sfsgl("verify", SMALL, "-c", POWER, "-o", "base", "--gap", 0, "--no-html")
    sfsgl(
        "verify", SMALL, "-c", POWER, "--baseline", "base", "--gap", "50%", "--resistance-scale", scale, status=status
    )
