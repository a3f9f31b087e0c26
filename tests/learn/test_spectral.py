"""The paper's learners, and the graph of neighbours that they start from."""

import numpy as np
import pytest
from steps import (
    learn_and_compare,
)

from sfsgl_cli.learn.spectral import multilevel
from sfsgl_cli.learn.spectral.neighbours import knn_graph, nearest_neighbours
from sfsgl_cli.linalg.factor import Factor
from sfsgl_cli.model.assemble import assemble
from sfsgl_cli.simulate.gallery import mesh
from sfsgl_cli.simulate.measure import measure


@pytest.mark.parametrize("method", ["sf-sgl", "sgl"])
def test_the_published_methods_keep_the_low_spectrum_of_a_near_tree(sfsgl, square, method):
    learned, errors = learn_and_compare(sfsgl, square, "--no-refine", "--method", method, "--density", 1.1)
    assert 1 <= learned["density"] <= 1.1 and errors["err_lambda"] < 0.4 and errors["err_r"] < 0.5
    assert (learned["levels"] > 1) == (method == "sf-sgl")


def test_edge_selection_uses_no_solver(monkeypatch):
    x = measure(assemble(mesh(2500, 2))).voltages
    monkeypatch.setattr(Factor, "__init__", None)
    monkeypatch.setattr("scipy.sparse.linalg.eigsh", None)
    knn = knn_graph(x, nearest_neighbours(x, 8), 5, np.zeros(2500, int))
    chosen, levels = multilevel.learn_multilevel(knn, x, multilevel.Schedule(2600), np.random.default_rng(0))
    assert chosen.sum() == 2600 and knn.with_edges(chosen).islands()[0] == 1 and len(levels) > 2


def test_knn_pieces_join_within_a_net_only():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.standard_normal((60, 3)) + np.array([shift, 0, 0]) for shift in (0, 9, 18, 500)])
    graph = knn_graph(points, nearest_neighbours(points, 6), 5, np.repeat([0, 0, 1, 1], 60))
    assert graph.islands()[1].tolist() == [0] * 120 + [1] * 60 + [2] * 60


def test_voltages_alone_give_a_shape_that_verify_refuses(sfsgl, square):
    learned, errors = learn_and_compare(sfsgl, square, simulate=("--no-currents", "--sensors", "20%"))
    assert (learned["nodes"], learned["has_scale"], errors["rescaled"]) == (180, False, True)
    assert errors["err_lambda"] < 0.5
    assert "no scale" in sfsgl("verify", "learned.sp", status=2).stderr
