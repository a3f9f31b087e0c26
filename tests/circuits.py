"""Small random RLC circuits, and plain twins of what the product does with them over time."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from helpers import deck_text, grid_of
from scipy.linalg import expm
from scipy.optimize import linprog

_NO_CAPACITOR = 1e-7
"""The twin gives every node this much, so that its equations are ordinary differential ones."""


@dataclass
class Circuit:
    """Elements are `(a, b, value)`, on nodes from 0. Node -1 is the supply of 1 V, or ground for a capacitor.

    Each inductor has a resistor in series, and the two are `(a, b, henries, ohms)`. Times are about a second.
    """

    size: int
    resistors: list
    capacitors: list
    inductors: list
    loaded: list
    peaks: np.ndarray

    @property
    def nodes(self):
        return [f"n{k}" for k in range(self.size)]

    def cards(self, sources=None):
        node, grounded = [*self.nodes, "s"], [*self.nodes, "0"]
        cards = ["V1 s 0 1", *(f"R{k} {node[a]} {node[b]} {r}" for k, (a, b, r) in enumerate(self.resistors))]
        cards += [f"C{k} {grounded[a]} {grounded[b]} {c}" for k, (a, b, c) in enumerate(self.capacitors)]
        for k, (a, b, henries, ohms) in enumerate(self.inductors):
            cards += [f"L{k} {node[a]} m{k} {henries}", f"RL{k} m{k} {node[b]} {ohms}"]
        cards += [f"I{k} {node[at]} 0 {value}" for k, (at, value) in enumerate(zip(self.loaded, sources or self.peaks))]
        return "; ".join(cards)

    def grid(self, sources=None):
        return grid_of(deck_text(self.cards(sources)))

    def _across(self, elements):
        unit = np.eye(self.size + 1)[:, :-1]
        return np.array([unit[a] - unit[b] for a, b, *_ in elements]).reshape(-1, self.size)

    def responses(self, step, count):
        """The drop `k` steps after the end of a step in which one load drew 1 A: steps by nodes by loads."""
        wires, stores, coils = map(self._across, (self.resistors, self.capacitors, self.inductors))
        conductance = wires.T / [r for *_, r in self.resistors] @ wires
        capacitance = stores.T * [c for *_, c in self.capacitors] @ stores + _NO_CAPACITOR * np.eye(self.size)
        henries, ohms = np.array([coil[2:] for coil in self.inductors]).reshape(-1, 2).T
        inverse, loads = np.linalg.inv(capacitance), len(self.loaded)
        system = np.block(
            [
                [-inverse @ conductance, -inverse @ coils.T, inverse[:, self.loaded]],
                [coils / henries[:, None], -np.diag(ohms / henries), np.zeros((len(coils), loads))],
                [np.zeros((loads, self.size + len(coils) + loads))],
            ]
        )
        onward = expm(system * step)[:-loads]
        state, found = onward[:, -loads:], []
        for _ in range(count):
            found.append(state[: self.size])
            state = onward[:, :-loads] @ state
        return np.array(found)


def random_circuit(seed, size=None, inductors=True):
    """A tree with some more wires. Some nodes have no capacitor, and some capacitors join two nodes."""
    rng = np.random.default_rng(seed)
    size = size or int(rng.integers(2, 7))

    def value(low, high):
        return round(float(np.exp(rng.uniform(np.log(low), np.log(high)))), 3)

    def pair():
        return rng.choice(size, 2, replace=False).tolist()

    resistors = [(k, int(rng.integers(max(k - 4, 0), k)), value(0.2, 1)) for k in range(1, size)]
    resistors += [(*pair(), value(0.5, 3)) for _ in range(size // 3)]
    capacitors = [(k, -1, value(0.2, 1.5) / size) for k in range(size) if k == 0 or rng.random() < 0.8]
    capacitors += [(*pair(), value(0.05, 0.3)) for _ in range(rng.integers(2))]
    coils = []
    for pad in {0, int(rng.integers(size))}:
        if inductors and rng.random() < 0.7:
            coils.append((pad, -1, value(0.1, 0.5), value(0.3, 0.8)))
        else:
            resistors.append((pad, -1, value(0.3, 0.8)))
    loaded = rng.choice(size, max(2, size // 2), replace=False).tolist()
    return Circuit(size, resistors, capacitors, coils, loaded, np.array([value(0.02, 0.1) for _ in loaded]))


def best_waveform(costs, peaks, groups=(), meters=()):
    """One LP over all loads and steps, for the largest drop in either direction.

    `costs` are steps by loads. A group is `(members, budget)`, and a meter `(members, budget, steps in a window)`.
    """
    count = len(costs)
    rows = [sp.kron(sp.eye(count), [members]) for members, _ in groups]
    caps = [np.full(count, budget) for _, budget in groups]
    for members, budget, window in meters:
        rows.append(sp.kron(sp.diags([1.0] * window, range(window), shape=(count - window + 1, count)), [members]))
        caps.append(np.full(count - window + 1, budget * window))
    limits = {"A_ub": sp.vstack(rows).astype(float), "b_ub": np.concatenate(caps)} if rows else {}
    bounds, scale = np.column_stack([np.zeros(costs.size), np.tile(peaks, count)]), np.abs(costs).max()
    return max(-scale * linprog(sign * costs.ravel() / scale, bounds=bounds, **limits).fun for sign in (-1, 1))
