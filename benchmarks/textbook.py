"""The baseline: for each node, one solve with the Cholesky factor and one cold HiGHS LP."""

import time

import highspy
import numpy as np

from sfsgl_cli.linalg.factor import Factor
from sfsgl_cli.model.constraints import Constraints
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.verify.driver import verify_grid
from sfsgl_cli.verify.request.resolve import resolve
from sfsgl_cli.verify.request.scope import Scope, sample_names


def seconds_a_node(grid: Grid, constraints: Constraints, count: int) -> float:
    """Reading and factoring are not counted. The answers are checked against the product's."""
    names = sample_names(grid.design, count, 1)
    ours = dict(zip(grid.design.node[names], verify_grid(grid, constraints, Scope(names)).upper))
    seconds = 0.0
    for net in resolve(grid.design, constraints, grid.origin):
        factor, budgets, rows = Factor(grid.graph.induced(net.nodes)), net.budgets, np.flatnonzero(net.nodes)
        members, (groups, loads) = budgets.members.tocsc(), budgets.members.shape
        for node in np.flatnonzero(np.isin(rows, list(ours))):
            began = time.perf_counter()
            cost = np.abs(net.injection.T @ factor.solve(np.eye(1, len(rows), node)[0]))
            highs = highspy.Highs()
            highs.setOptionValue("output_flag", False)
            highs.passModel(
                *(loads, groups, members.nnz, 1, 1, 0.0, -cost, np.zeros(loads), budgets.peak),
                *(np.full(groups, -np.inf), budgets.caps, members.indptr, members.indices, members.data),
                np.zeros(loads, np.int32),
            )
            highs.run()
            seconds += time.perf_counter() - began
            np.testing.assert_allclose(-highs.getObjectiveValue(), ours[rows[node]], rtol=1e-3)
    return seconds / count
