"""The paper's methods, graph files, thinning, and compare."""

from pathlib import Path

import numpy as np
import pytest
from helpers import POWER, SMALL, conductance_error, load, report, strip_and_shuffle, write

from sfsgl_cli.learn.calibration.misfit import Misfit, Network
from sfsgl_cli.learn.calibration.self_resistance import SelfResistance
from sfsgl_cli.learn.data.samples import Samples
from sfsgl_cli.learn.spectral import multilevel
from sfsgl_cli.learn.spectral.neighbours import knn_graph, nearest_neighbours
from sfsgl_cli.linalg.factor import Factor
from sfsgl_cli.linalg.spectrum import lowest_modes
from sfsgl_cli.model.assemble import assemble
from sfsgl_cli.simulate.gallery import mesh
from sfsgl_cli.simulate.measure import measure

HEAD = "%%MatrixMarket matrix coordinate "


def learn_and_compare(sfsgl, grid, *options, simulate=()):
    sfsgl("simulate", grid, "-o", "m.npz", *simulate)
    sfsgl("learn", "m.npz", "-o", "learned.sp", "--report", "r.json", *options)
    sfsgl("compare", grid, "learned.sp", "-o", "c.json")
    return report("r.json"), report("c.json")


@pytest.fixture
def square(sfsgl):
    sfsgl("generate", "mesh2d", "--nodes", 900, "-o", "mesh.mtx")
    return Path("mesh.mtx")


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


def test_mesh_eigenvalues_follow_the_closed_form():
    line = 2 - 2 * np.cos(np.pi * np.arange(20) / 20)
    expected = np.sort(np.add.outer(line, line).ravel())[1:51]
    assert lowest_modes(Factor(assemble(mesh(400, 2)).graph), 50)[0] == pytest.approx(expected)


def test_compare_sees_a_doubled_grid(sfsgl):
    deck = "*\nV1 p 0 1\nR1 p a {0}\nR2 a b {0}\nR3 b c {0}\nI1 c 0 1m\n.end\n"
    sfsgl("compare", write("a.sp", deck.format(1)), write("b.sp", deck.format(2)), "-o", "c.json", "--plot", "p.png")
    found = report("c.json")
    assert [found[key] for key in ("err_lambda", "err_r", "drop_error_mean")] == pytest.approx([0.5, 1, 1])
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("kind", ["mesh2d", "mesh3d"])
def test_a_floating_mesh_comes_back_exactly(sfsgl, kind):
    sfsgl("generate", kind, "--nodes", 1000, "-o", "mesh.sp")
    learned, errors = learn_and_compare(sfsgl, "mesh.sp")
    assert max(errors["err_lambda"], errors["err_r"], learned["holdout_error"]) < 1e-9 and learned["pads"] == 0
    assert errors["density"] == errors["reference_density"]


def test_voltages_may_be_measured_from_one_node_and_names_may_be_any(sfsgl, square):
    sfsgl("simulate", square, "-o", "m.npz")
    stored = np.load("m.npz")
    names = [str(k) for k in range(897)] + ["gnd", "a b", "x=1"]
    np.savez("odd.npz", nodes=names, voltages=stored["voltages"] - stored["voltages"][5], currents=stored["currents"])
    sfsgl("learn", "odd.npz", "-o", "learned.sp")
    assert conductance_error(load(square), load("learned.sp"), dict(zip(stored["nodes"], names)).get)[0] < 1e-9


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


def test_thinning_reports_its_cost(sfsgl):
    learned, errors = learn_and_compare(sfsgl, SMALL, "--density", 1.3, simulate=("--excitation", "mixed"))
    assert learned["density"] <= 1.3 and errors["drop_error_mean"] < 0.03
    assert learned["thinning"]["holdout_error_before"] < 1e-9 < learned["thinning"]["holdout_error_after"]
    assert "estimate" in sfsgl("verify", "learned.sp", "-c", POWER).stdout
    assert "too low" in sfsgl("learn", "m.npz", "-o", "x.sp", "--density", 0.5, status=2).stderr


@pytest.mark.parametrize("grid", ["floating", "padded"])
def test_gradients_equal_finite_differences(grid):
    rng, graph = np.random.default_rng(0), assemble(mesh(25, 2)).graph
    graph.pads[[3, 20]] = grid == "padded"
    network, y = Network(graph), rng.standard_normal((25, 4))
    misfit = Misfit(Samples(1.3 * network.factor.solve(y) + 0.1 * y, y), rng.random(4), rng.random(4))
    own, start = SelfResistance(rng.random(25) + 0.2, 3.0), rng.lognormal(0, 0.5, len(network.conductances))
    direction = rng.standard_normal(len(start))

    def losses(step):
        network.set(start + step * direction)
        return np.array([misfit.evaluate(network)[0], own.evaluate(network)[0]])

    expected = (losses(1e-6) - losses(-1e-6)) / 2e-6
    network.set(start)
    slopes = -network.across(*misfit.evaluate(network)[1:]), own.evaluate(network)[1]
    assert [slope @ direction for slope in slopes] == pytest.approx(expected, rel=1e-3)


@pytest.mark.once
@pytest.mark.parametrize(
    ("name", "density", "eigenvalues", "resistances"),
    [("airfoil1.graph", 1.04, 0.125, 0.223), ("fe_4elt2.mtx", 1.03, 0.074, 0.217), ("crack.mtx", 1.04, 0.176, 0.141)],
)
def test_the_papers_graphs(sfsgl, data, name, density, eigenvalues, resistances):
    _, errors = learn_and_compare(sfsgl, data / "graphs" / name)
    assert errors["err_lambda"] < 1e-8 and errors["density"] == errors["reference_density"]
    _, errors = learn_and_compare(sfsgl, data / "graphs" / name, "--density", density)
    assert errors["density"] <= density and errors["err_lambda"] < eigenvalues and errors["err_r"] < resistances


@pytest.mark.once
def test_a_stack_with_weak_layers_comes_back(sfsgl):
    sfsgl("generate", "stack", "--nodes", 12_000, "-o", "stack.sp")
    sfsgl("simulate", "stack.sp", "-o", "m.npz")
    names = strip_and_shuffle("m.npz", "bare.npz")
    sfsgl("learn", "bare.npz", "-o", "learned.sp")
    error, extra_edges = conductance_error(load("stack.sp"), load("learned.sp"), names.get)
    assert error < 1e-9 and extra_edges == 0
