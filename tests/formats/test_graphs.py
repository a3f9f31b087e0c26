"""Matrix Market and METIS files."""

import numpy as np
import pytest
from helpers import load, write

HEAD = "%%MatrixMarket matrix coordinate "


@pytest.mark.parametrize(
    ("name", "text", "pads"),
    [
        ("g.mtx", HEAD + "real symmetric\n% adjacency\n3 3 2\n2 1 2\n3 2 5\n", [0, 0, 0]),
        ("g.mtx", HEAD + "integer general\n3 3 4\n2 1 2\n1 2 2\n3 2 5\n2 3 5", [0, 0, 0]),
        ("g.mtx", HEAD + "real symmetric\n3 3 5\n1 1 3\n2 1 -2\n2 2 7\n3 2 -5\n3 3 5\n", [1, 0, 0]),
        ("g.mtx", HEAD + "real symmetric\n%% Made by hand\n%%MatrixMarket again\n3 3 2\n2 1 2\n3 2 5\n", [0, 0, 0]),
        ("g.graph", "% weighted\n3 2 1\n2 2\n1 2 3 5\n2 5\n", [0, 0, 0]),
        ("g.graph", "3 2 011\n9 2 2\n9 1 2 3 5\n9 2 5\n", [0, 0, 0]),
    ],
)
def test_graph_files(tmp_path, name, text, pads):
    graph = load(write(tmp_path / name, text)).graph
    assert graph.matrix().toarray() == pytest.approx(np.array([[2, -2, 0], [-2, 7, -5], [0, -5, 5]]) + np.diag(pads))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.mtx", HEAD + "pattern symmetric\n3 3 3\n2 1\n3 2\n", "g.mtx:2: .*2 follow"),
        ("g.mtx", HEAD + "real symmetric\n3 3 2\n2 1 1\n4 2 1\n", "g.mtx:4: a node number"),
        ("g.mtx", HEAD + "real symmetric\n3 3 2\n2 1 1,5\n3 2 1\n", "g.mtx:3: expected 3"),
        ("g.mtx", HEAD + "real symmetric\n3 3 2\n2 1 1\n3 2 -1\n", "g.mtx:4: .*both signs"),
        ("g.mtx", HEAD + "real symmetric\n3 3 2\n2 1 -1\n3 2 -1\n", "g.mtx:3: .*no diagonal"),
        ("g.mtx", HEAD + "real symmetric\n3 3 4\n1 1 2\n2 1 -1\n2 2 2\n3 2 -1\n", "g.mtx:6: .*no diagonal"),
        ("g.graph", "3 2\n2\n1 3\n\n", "g.graph:3: an edge is not listed back"),
    ],
)
def test_bad_graph_files(tmp_path, name, text, message):
    with pytest.raises(ValueError, match=message):
        load(write(tmp_path / name, text))
