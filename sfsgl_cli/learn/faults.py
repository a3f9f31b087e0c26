"""Faults that lab data have: missing readings, stuck sensors, and flipped signs. Each is mended or named."""

from dataclasses import replace

import numpy as np

from sfsgl_cli.learn.neighbours import search, squared_distances
from sfsgl_cli.learn.refine import Refined
from sfsgl_cli.learn.samples import Samples
from sfsgl_cli.model.arrays import Index, Mask, Matrix, Vector, unit_rows
from sfsgl_cli.model.measurements import Measurements
from sfsgl_cli.model.names import Names
from sfsgl_cli.runtime.errors import InputError, some
from sfsgl_cli.runtime.findings import report

_MOST_SUSPECTS = 2000
_MENDED = 0.25
"""A sign was flipped if flipping it back cuts the misfit at its node to this share."""


def listed(names: Names, chosen: Mask | Index) -> str:
    return some(names.take(chosen).tolist())


def is_stuck(readings: Matrix) -> Mask:
    """Rows that never change while others do."""
    known = ~np.isnan(readings)
    spread = readings.max(axis=1, where=known, initial=-np.inf) - readings.min(axis=1, where=known, initial=np.inf)
    return (spread <= 0) & (np.any(spread > 0) or ~known.any(axis=1))


def usable_measurements(measured: Measurements, complete: bool) -> Measurements:
    """Without the measurements that are empty or lack a current, or, if they must be `complete`, lack any reading."""
    x, y = measured.voltages, measured.currents
    gaps = [] if y is None else [(measured.current_nodes or measured.nodes, np.isnan(y))]
    gaps += [(measured.nodes, np.isnan(x))] * complete
    keep = np.any((x > 0) | (x < 0), axis=0)
    keep &= True if y is None else np.any((y > 0) | (y < 0), axis=0)
    if not keep.any():
        raise InputError(f"{measured.origin}: the voltages or the currents are zero in every measurement.")
    for names, missing in gaps:
        if lost := int(np.sum(missing.any(axis=0) & keep)):
            keep &= ~missing.any(axis=0)
            found = f"readings are missing at {listed(names, np.flatnonzero(missing.any(axis=1)))}"
            if keep.sum() < len(keep) / 2:
                raise InputError(
                    f"{measured.origin}: {found}, which leaves {keep.sum()} whole measurements. Fill them in, or give "
                    "--prior."
                )
            report(
                "readings-missing", measured.origin, f"{found}; the {lost} measurement(s) that lack them are left out."
            )
    return (
        measured if keep.all() else replace(measured, voltages=x[:, keep], currents=None if y is None else y[:, keep])
    )


def with_passive_signs(samples: Samples, origin: str) -> Samples:
    """A resistor grid takes power, so `y'x` is positive. Which of the two was flipped makes no difference to `G`."""
    power = np.einsum("ij,ij->j", samples.x, samples.y)
    share = power / np.sqrt(np.einsum("ij,ij->j", samples.y, samples.y))
    clear = share < -0.5 * np.median(np.abs(share))
    flipped = np.ones(len(power), bool) if np.mean(power < 0) > 0.9 else clear
    if not flipped.any():
        return samples
    which = (
        "every measurement" if flipped.all() else f"measurement {some([str(k + 1) for k in np.flatnonzero(flipped)])}"
    )
    report("sign-flipped", origin, f"voltages and currents have opposite signs in {which}; the sign is flipped back.")
    return replace(samples, y=np.where(flipped, -samples.y, samples.y))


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
