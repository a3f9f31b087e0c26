"""How probes respond to loads. A *probe* `p` reads `p @ change`; its sensitivities are `B' G^-1 p`."""

import threading

import numpy as np

from sfsgl_cli.linalg.factor import Factor
from sfsgl_cli.linalg.lanes import LANES
from sfsgl_cli.model.arrays import Index, Mask, Matrix, Sparse, Vector
from sfsgl_cli.runtime.compiled import kernel, vector_kernel
from sfsgl_cli.runtime.threads import slices


class Adjoint:
    """One adjoint solve a probe, `LANES` at a time. Each solve visits only the rows that it can affect."""

    width = LANES

    def __init__(self, factor: Factor, injection: Sparse) -> None:
        self._triangle = factor.triangle()
        self._loads = self._permuted(injection)
        self._loaded = self._triangle.reach(self._loads[1])
        self._local = threading.local()

    def _permuted(self, columns: Sparse) -> tuple[Index, Index, Vector]:
        return columns.indptr.astype(np.int64), self._triangle.position[columns.indices], columns.data

    def solve(self, currents: Matrix) -> Matrix:
        return self._triangle.solve(currents)

    def _block(self) -> Matrix:
        if not hasattr(self._local, "block"):
            self._local.block = self._triangle.new_block()
        return self._local.block

    def sensitivities(self, probes: Sparse, costs: Matrix, watched: Index | None = None) -> Matrix | None:
        """A row of `costs` for each column of `probes`. Returns their responses at the `watched` nodes, if any."""
        triangle, block, entries = self._triangle, self._block(), self._permuted(probes)
        filled = triangle.reach(entries[1])
        _place_probes(block, filled, *entries)
        triangle.solve_block(block, filled, self._loaded if watched is None else self._rows_needed(watched))
        read_loads(block, *self._loads, costs)
        return None if watched is None else block[triangle.position[watched], : len(costs)].T

    def _rows_needed(self, watched: Index) -> Mask:
        """For the loads and the `watched` nodes. Those stay the same for a whole round."""
        if getattr(self._local, "watched", None) is not watched:
            self._local.needed = self._loaded | self._triangle.reach(self._triangle.position[watched])
            self._local.watched = watched
        return self._local.needed

    def raise_floor(self, patterns: Matrix, floor: Vector) -> None:
        """Raise each node's `floor` to the largest drop that one of the patterns causes there."""
        block = self._block()
        _place_patterns(block, *self._loads, patterns)
        self._triangle.solve_block(block, self._loaded)
        raise_to_block(block, self._triangle.order, floor)


class Direct:
    """One forward solve a load, which is less work when loads are fewer than probes."""

    width = 4096

    def __init__(self, factor: Factor, injection: Sparse) -> None:
        self._responses = np.empty(injection.shape)
        for part in slices(injection.shape[1], 32):
            self._responses[:, part] = factor.solve(injection[:, part].toarray())

    def sensitivities(self, probes: Sparse, costs: Matrix, watched: Index | None = None) -> None:
        """It knows the responses to loads only, so no node can be `watched`."""
        costs[:] = probes.T @ self._responses

    def raise_floor(self, patterns: Matrix, floor: Vector) -> None:
        for part in slices(len(floor), self.width):
            np.maximum(floor[part], np.abs(self._responses[part] @ patterns.T).max(axis=1), out=floor[part])


@kernel
def _place_probes(block: Matrix, filled: Mask, starts: Index, rows: Index, values: Vector) -> None:
    for j in range(len(filled)):
        if filled[j]:
            for lane in range(LANES):
                block[j, lane] = 0.0
    for lane in range(len(starts) - 1):
        for p in range(starts[lane], starts[lane + 1]):
            block[rows[p], lane] += values[p]


@kernel
def read_loads(block: Matrix, starts: Index, rows: Index, values: Vector, costs: Matrix) -> None:
    """Loads go through a small tile, so that both the block and the costs are visited in runs."""
    tile = np.empty((64, LANES))
    for first in range(0, len(starts) - 1, len(tile)):
        count = min(len(tile), len(starts) - 1 - first)
        tile[:] = 0.0
        for k in range(count):
            for p in range(starts[first + k], starts[first + k + 1]):
                row, value = np.uint64(rows[p]), values[p]
                for lane in range(LANES):
                    tile[k, lane] += value * block[row, lane]
        for lane in range(len(costs)):
            cost = costs[lane][first:]
            for k in range(count):
                cost[k] = tile[k, lane]


@kernel
def _place_patterns(block: Matrix, starts: Index, rows: Index, values: Vector, patterns: Matrix) -> None:
    block[:] = 0.0
    for load in range(len(starts) - 1):
        for p in range(starts[load], starts[load + 1]):
            for lane in range(len(patterns)):
                block[rows[p], lane] += values[p] * patterns[lane, load]


@vector_kernel
def raise_to_block(block: Matrix, order: Index, floor: Vector) -> None:
    for j in range(len(order)):
        top = floor[order[j]]
        for lane in range(LANES):
            top = max(top, abs(block[j, lane]))
        floor[order[j]] = top
