"""How far refinement looks for candidates in each round. The width grows each time a round stalls."""

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from sfsgl_cli.learn.kirchhoff.candidates import Matcher, nearby
from sfsgl_cli.learn.kirchhoff.equations import Equations, Terms
from sfsgl_cli.learn.spectral.neighbours import search
from sfsgl_cli.model.arrays import Index, Mask

WIDEST = 3
_REACH = 96
_SMALL = 20_000
_LEAST_PAIRS = 60_000_000
_PAIRS_A_NODE = 150
"""Exhaustive matching gets this many comparisons a round for each node of the grid, which keeps it linear."""


class Search:
    """Candidates for the unsettled nodes: near ones first, and from anywhere when they are few or a round stalls."""

    def __init__(self, equations: Equations, nearest: Index, rng: Generator) -> None:
        self.equations, self.nearest, self.rng = equations, nearest, rng
        self.matcher = Matcher(equations, nearest)
        rows, columns = np.nonzero(nearest[:, :3] >= 0)
        chose = sp.csr_matrix((np.ones(len(rows), bool), (rows, nearest[rows, columns])), shape=(len(nearest),) * 2)
        self.close = chose + chose.T

    def __call__(self, nodes: Index, terms: Terms, settled: Mask, width: int, clean: bool) -> Index:
        """With clean data a settled node has all its edges, so it is not a candidate."""
        size, x, nearest = self.equations.size, self.equations.voltages, self.nearest[nodes]
        eligible = ~settled if clean and width < WIDEST else np.ones(size, bool)
        links, pool, count = terms.links(size), np.flatnonzero(eligible), 4 << width
        few = size < _SMALL or len(nodes) < size / 16
        found = [self.matcher.in_reach(links + self.close, nodes, eligible, _REACH << (width + few), count)]
        found.append(nearby(links, nodes, eligible, 24 << width if width or few else 12))
        if width or few:
            found.append(np.where(eligible[nearest], nearest, -1))
        if width or (few and len(pool) < size / 4):
            found.append(np.append(pool, -1)[search(x[pool], x[nodes], 12 << width)])
        affordable = max((_PAIRS_A_NODE << 3 * width) * size, _LEAST_PAIRS) // len(pool)
        if len(nodes) <= affordable or width == 2:
            found.append(self.matcher.anywhere(nodes, pool, count, exact=len(nodes) <= affordable))
        elif width or len(nodes) < size / 2 or size < _SMALL:
            some = np.sort(self.rng.choice(len(nodes), affordable, replace=False))
            found.append(np.full((len(nodes), 3 * count), -1, np.int32))
            found[-1][some] = self.matcher.anywhere(nodes[some], pool, count, exact=True)
        return np.hstack(found, dtype=np.int32)
