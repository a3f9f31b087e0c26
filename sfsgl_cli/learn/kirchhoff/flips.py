"""Find the sensors whose sign is flipped, among the nodes that refinement could not settle."""

import numpy as np

from sfsgl_cli.learn.data.samples import Samples
from sfsgl_cli.learn.kirchhoff.refine import Refined
from sfsgl_cli.learn.spectral.neighbours import search, squared_distances
from sfsgl_cli.model.arrays import Index, Mask, Matrix, Vector, unit_rows

_MOST_SUSPECTS = 2000
_MENDED = 0.25
"""A sign was flipped if flipping it back cuts the misfit at its node to this share."""


def is_mended(before: Refined, after: Refined) -> Mask:
    """The nodes whose own equations a change of signs has put right.

    Looks are no proof of a flip: under a workload, the package nodes of a power net and a ground net mirror each other.
    """
    return after.misfit < _MENDED * before.misfit


def _off_their_neighbours(x: Matrix, nodes: Index, nearest: Index) -> Vector:
    """Each node's squared distance from the closest positive multiple of another node's voltages.

    Along a chain of stiff links, such as a board and a package, the voltages are such multiples of each other.
    """
    own, others = x[nodes], unit_rows(x[nearest.ravel()]).reshape(*nearest.shape, -1)
    along = np.maximum(np.einsum("im,ikm->ik", own, others), 0) * (nearest != nodes[:, None])
    return np.einsum("im,im->i", own, own) - along.max(axis=1) ** 2


def flipped_nodes(samples: Samples, refined: Refined) -> tuple[Index, Index]:
    """Among the unsettled nodes, those whose voltage, and those whose current, has the wrong sign.

    A flipped voltage has its near neighbours at `-x`. A flipped current opposes the voltage bump that it causes.
    """
    x, suspects = samples.x, np.flatnonzero(~refined.settled)
    suspects = suspects[np.argsort(-refined.misfit[suspects], kind="stable")[:_MOST_SUSPECTS]]
    if not len(suspects) or refined.settled.mean() < 0.5:
        return suspects[:0], suspects[:0]
    own, mirrored = np.split(np.maximum(search(x, np.vstack([x[suspects], -x[suspects]]), 5), 0), 2)
    points = np.vstack([x[suspects], x[own[:, 1]], -x[mirrored[:, 0]]])
    rows = np.arange(len(suspects))
    near, mirror = (squared_distances(points, rows, rows + k * len(rows)) for k in (1, 2))
    beyond_noise = _off_their_neighbours(x, suspects, own) > 30 * samples.count * refined.noise[suspects] ** 2
    voltage = (mirror < 0.25 * near) & beyond_noise
    drawn = refined.graph.matrix()[suspects] @ x
    opposed = np.einsum("ij,ij->i", unit_rows(drawn), unit_rows(samples.y[suspects])) < -0.9
    return suspects[voltage], suspects[opposed & ~voltage & ~voltage.any()]
