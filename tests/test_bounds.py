"""The maximisers and the bounds, against brute force on random grids and budgets."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import best_lp, grid_of
from hypothesis import given, settings
from hypothesis import strategies as st

from sfsgl_cli.model.constraints import Constraints, Group
from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.verify import driver
from sfsgl_cli.verify.all_nodes import bounds
from sfsgl_cli.verify.driver import verify_grid
from sfsgl_cli.verify.request.budgets import Budgets
from sfsgl_cli.verify.request.scope import Scope
from sfsgl_cli.verify.worst_case import exact


def random_groups(rng, count, crossing):
    if crossing:
        return [mask for mask in rng.random((rng.integers(2, 7), count)) < 0.5 if mask.any()]
    groups, parts = [], [rng.permutation(count)]
    for part in parts:
        groups += [np.isin(np.arange(count), part)] * int(rng.integers(3))
        if len(part) > 1 and len(parts) < 12:
            parts += np.split(part, [rng.integers(1, len(part))])
    return groups


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from([1, 2, 7, 60, 700]), st.booleans(), st.sampled_from(["auto", "highs"]))
def test_maximisers_equal_one_plain_lp(seed, count, crossing, solver):
    rng = np.random.default_rng(seed)
    peak, groups = rng.lognormal(0, 1.5, count) * (rng.random(count) < 0.9), random_groups(rng, count, crossing)
    caps = np.array([rng.choice([0, 0.05, 0.3, 0.6, 1.2]) * peak[mask].sum() for mask in groups])
    cost = [
        rng.random(count),
        rng.standard_normal(count),
        rng.integers(3, size=count) * 1.0,
        rng.lognormal(0, 4, count),
    ][seed % 4]
    unit = 10.0 ** rng.integers(-9, 3)
    members = sp.csr_matrix(np.array(groups, dtype=float).reshape(-1, count))
    maximiser = exact.maximiser_for(Budgets(peak * unit, members, caps * unit, [""] * len(caps)), solver)
    found, x = np.empty((1, count)), np.empty(count)
    value = maximiser.maximise(cost[maximiser.order][None], found)[0] / unit
    x[maximiser.order] = found[0] / unit
    assert value == pytest.approx(best_lp(cost, peak, groups, caps), rel=1e-7, abs=1e-9)
    assert cost @ x == pytest.approx(value, rel=1e-12, abs=1e-12)
    assert np.all(x >= 0) and np.all(x <= peak * (1 + 1e-12)) and np.all(members @ x <= caps * (1 + 1e-12))
    prices = maximiser.prices(cost[maximiser.order])
    assert prices @ caps + peak @ np.maximum(cost - members.T @ prices, 0) == pytest.approx(value, rel=1e-7, abs=1e-9)


def random_case(rng, mixed, crossing, size=22, count=30):
    """A deck of two nets, its constraints, and each node's worst case by dense algebra and plain LPs."""
    names = [f"{net}{k}" for net in "pg" for k in range(size)]
    lines, matrix = ["*", "V1 vdd 0 1"], np.zeros((2 * size, 2 * size))
    for base, rail in ((0, "vdd"), (size, "0")):
        links = [(k, rng.integers(max(0, k - 3), k)) for k in range(1, size)] + list(rng.integers(size, size=(8, 2)))
        for a, b in [*links, *((k, None) for k in rng.integers(size, size=2))]:
            ohms, step = rng.lognormal(0, 1), np.zeros(2 * size)
            step[base + a] += 1
            step[base + (b or 0)] -= b is not None
            matrix += np.outer(step, step) / ohms
            lines.append(f"R{len(lines)} {names[base + a]} {rail if b is None else names[base + b]} {ohms!r}")
    peak, spread = rng.lognormal(0, 1, count), np.zeros((2 * size + 1, count))
    for j in range(count):
        source, sink = rng.integers(size), size + rng.integers(size)
        ends = [(source, sink), (source, -1), (-1, sink)][j % 3]
        if mixed and rng.random() < 0.4:
            ends = ends[::-1] if rng.random() < 0.6 else (source, (source + 1) % size)
        spread[ends, j] = -1, 1
        lines.append(f"I{j} {' '.join([*names, '0'][end] for end in ends)} {float(peak[j])!r}")
    groups = random_groups(rng, count, crossing)
    shares = rng.uniform(0.1, 0.8, len(groups))
    entries = (Group(Quantity(s, "%"), loads=tuple(f"I{j}" for j in np.flatnonzero(g))) for g, s in zip(groups, shares))
    costs, truth = np.linalg.solve(matrix, spread[:-1]), {"vdd": 0.0}
    for k, name in enumerate(names):
        here = spread[k // size * size :][:size].any(axis=0)
        masks = [mask & here for mask in groups]
        caps = [share * peak[mask].sum() for mask, share in zip(masks, shares)]
        truth[name] = max(best_lp(sign * costs[k], peak, masks, caps) for sign in (1, -1))
    return "\n".join([*lines, ".end"]), tuple(entries), truth


@settings(max_examples=24)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.sampled_from([0.01, 0.1, 0.5]), st.booleans())
def test_bounds_hold_the_truth(seed, mixed, crossing, gap, by_load):
    deck, groups, truth = random_case(np.random.default_rng(seed), mixed, crossing)
    grid, limit = grid_of(deck), float(np.median(list(truth.values()))) * 1.001
    with pytest.MonkeyPatch.context() as patch:  # small batches, so that small grids are bounded and not just solved
        patch.setattr(driver, "_FEW_NODES", 0)
        patch.setattr(bounds, "_FIRST_BATCH", 2)
        patch.setattr(bounds, "EXACT_WORST", 1)
        patch.setattr(exact, "DIRECT_LOADS", 1000 * by_load)
        result = verify_grid(grid, Constraints(groups, limit=Quantity(limit, "V")), Scope(gap=gap))
    true = np.array([truth[name] for name in grid.design.names])
    assert np.all(result.lower <= true * (1 + 1e-7)) and np.all(true <= result.upper * (1 + 1e-7))
    assert np.array_equal(result.upper > limit, true > limit) and np.array_equal(result.lower > limit, true > limit)
    for net in result.nets:
        here = grid.design.supply == net.supply
        assert net.worst_drop == pytest.approx(true[here].max()) == pytest.approx(truth[net.worst_node])
        assert np.all((result.upper - result.lower)[here] <= gap * net.worst_drop)
