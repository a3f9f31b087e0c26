"""Small random power and ground meshes, with a dense twin of their worst cases."""

import numpy as np
from helpers import best_lp


class Mesh:
    """Nodes `NAME_x_y`, 100 apart, with pads at two corners and a load on each node. Nodes and loads share numbers."""

    def __init__(self, name, volts, seed, side=4, peaks=None):
        rng, self.name, self.volts, self.size = np.random.default_rng(seed), name, volts, side * side
        self.nodes = [f"{name}_{100 * (k % side)}_{100 * (k // side)}" for k in range(self.size)]
        self.wires = [(k, k + 1) for k in range(self.size) if (k + 1) % side]
        self.wires += [(k, k + side) for k in range(self.size - side)]
        self.ohms, self.pads = np.round(rng.uniform(0.5, 3, len(self.wires)), 3), [0, self.size - 1]
        self.peaks = np.round(rng.uniform(1e-3, 5e-3, self.size), 5) if peaks is None else peaks

    def cards(self, load=lambda k: f"I{k}"):
        """`load` gives the text that begins each load's card."""
        cards = [f"V{self.name} {self.name} 0 {self.volts}"]
        cards += [f"R{self.name}pad{k} {self.name} {self.nodes[k]} 0.2" for k in self.pads]
        for k, (a, b) in enumerate(self.wires):
            cards.append(f"R{self.name}{k} {self.nodes[a]} {self.nodes[b]} {self.ohms[k]}")
        for k, node in enumerate(self.nodes):
            cards.append(f"{load(k)} {f'{node} 0' if self.volts else f'0 {node}'} {self.peaks[k]}")
        return "; ".join(cards)

    def gains(self, factors=1.0):
        """Nodes by loads, with these factors on the wires' conductances."""
        across = np.array([np.eye(self.size)[a] - np.eye(self.size)[b] for a, b in self.wires])
        matrix = across.T @ ((factors / self.ohms)[:, None] * across)
        matrix[self.pads, self.pads] += 5.0
        return np.linalg.inv(matrix)

    def worst(self, share, factors=1.0):
        """Of each node, under a total that is this share of the peaks."""
        total = [share * self.peaks.sum()]
        return np.array([best_lp(row, self.peaks, [np.ones(self.size)], total) for row in self.gains(factors)])
