"""Tables of steady states that have many rows, or a column of times."""

import numpy as np
import pytest
from chips import write_log
from helpers import column, deck
from hypothesis import given
from hypothesis import strategies as st
from steps import learn

from sfsgl_cli.formats.measurements.averaging import MOST_WORKLOADS, means_of_like_workloads

GAINS = np.linalg.inv([[3.0, -1.0], [-1.0, 1.5]])
DESIGN = "R1 a 0 0.4; R2 a b 1.3; R3 b 0 1.6; I1 0 a 1; I2 0 b 1"


def steady_table(rows, noise):
    rng = np.random.default_rng(0)
    watts = rng.random((rows, 2))
    write_log("t.csv", "a (°C),b (°C)", 40 + watts @ GAINS + noise * rng.standard_normal(watts.shape))
    write_log("p.csv", "a (W),b (W)", watts)
    return "t.csv", "--currents", "p.csv", "--ambient", "40C"


def worst_rises(sfsgl, *options):
    sfsgl("verify", "learned.sp", *options, "-o", "out", "--no-html")
    found = column("out/nodes.csv", "worst_drop")
    return [found["a"], found["b"]]


@pytest.mark.parametrize("options, is_said", [([], True), (["--static"], False)])
def test_rows_with_no_memory_are_steady_states(sfsgl, options, is_said):
    """A matrix with a row and a column for each of these would take 20 GB."""
    found = learn(sfsgl, *steady_table(50_000, 0.0), *options)
    assert found["log"] is None and ("[steady-rows]" in found["stderr"]) == is_said
    assert worst_rises(sfsgl, "--loads", deck(DESIGN)) == pytest.approx(GAINS.sum(axis=1), rel=1e-5)


def test_a_design_is_fitted_to_the_means_of_a_long_table(sfsgl):
    assert "[rows-averaged]" in learn(sfsgl, *steady_table(5000, 0.02), "--static", "--prior", deck(DESIGN))["stderr"]
    assert worst_rises(sfsgl) == pytest.approx(GAINS.sum(axis=1), rel=0.01)


@given(st.integers(MOST_WORKLOADS + 3, 3000))
def test_means_obey_the_grid_and_keep_the_workloads_apart(count):
    currents = np.random.default_rng(count).random((2, count))
    readings = GAINS @ currents
    readings[0, 0] = currents[1, 1] = np.nan
    x, y = means_of_like_workloads(readings, currents)
    assert x.shape == (2, MOST_WORKLOADS) and x == pytest.approx(GAINS @ y) and y.std(axis=1).min() > 0.26
