"""Line measurements up with a design: which row is which node, and which readings can be used."""

from dataclasses import replace

import numpy as np

from sfsgl_cli.learn.data.faults import is_stuck, listed, usable_measurements
from sfsgl_cli.learn.data.samples import Samples
from sfsgl_cli.linalg.checked import factor_grid
from sfsgl_cli.model.arrays import Index, Mask, Matrix, absent_or_repeated
from sfsgl_cli.model.grid import Design, Grid
from sfsgl_cli.model.measurements import Measurements
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.netlist import Loads
from sfsgl_cli.runtime.errors import InputError
from sfsgl_cli.runtime.findings import report


def without_prior(measured: Measurements) -> tuple[Design, Matrix, Matrix | None]:
    """The design on the observed nodes, and the voltages and currents in the order of its rows."""
    origin, nodes, x, y = measured.origin, measured.nodes, measured.voltages, measured.currents
    if y is not None and measured.current_nodes is not None:
        rows, driven = nodes.find(measured.current_nodes), np.nan_to_num(y).any(axis=1)
        if np.any(unseen := driven & (rows < 0)):
            raise InputError(
                f"{origin}: currents enter at {unseen.sum():,} nodes that have no voltage reading "
                f"({listed(measured.current_nodes, unseen)}), so these data cannot determine the grid. Give the design "
                "with --prior, inject only at the sensors, or learn a shape with no scale by --voltages-only."
            )
        y, given = np.zeros(x.shape), y
        y[rows[rows >= 0]] = given[rows >= 0]
    stuck = is_stuck(x)
    driven = np.zeros(len(x), bool) if y is None else np.any((y > 0) | (y < 0), axis=1)
    if stuck.sum() == 1 and not x[stuck].any() and (y is None or Samples(x, y).sums_to_zero()):
        stuck[:] = False  # the node that a floating grid's voltages are measured from
    if np.any(stuck & driven):
        raise InputError(
            f"{origin}: the reading at {listed(nodes, stuck & driven)} never changes although current enters there: "
            "the sensor is stuck or missing. Repair it, or give the design with --prior, which can do without it."
        )
    if stuck.any():
        report(
            "sensor-left-out",
            origin,
            f"the reading at {listed(nodes, stuck)} never changes (a supply, or a stuck sensor); left out.",
        )
        nodes, x, y = nodes.take(~stuck), x[~stuck], None if y is None else y[~stuck]
    whole = usable_measurements(Measurements(nodes, x, y, origin=origin), complete=True)
    design, order = _observed_part(measured.design, nodes, origin)
    return design, whole.voltages[order], None if whole.currents is None else whole.currents[order]


def _observed_part(design: Design | None, nodes: Names, origin: str) -> tuple[Design, Index | slice]:
    if design is None:
        return Design.bare(nodes), slice(None)
    rows = np.append(design.node, -1)[design.names.find(nodes)]
    if (odd := absent_or_repeated(rows)).any():
        report(
            "design-unused",
            origin,
            f"the design has no separate node for {listed(nodes, odd)}; its loads and supplies are not used.",
        )
        return Design.bare(nodes), slice(None)
    part = design.restricted(rows)
    if part.loads.spread.nnz < design.loads.spread.nnz:
        report(
            "design-unused",
            origin,
            "some of the design's loads are on nodes that were not observed, so the model keeps no loads: "
            "a part of them would understate every drop. Give loads on the observed nodes with --loads.",
        )
        part = replace(part, loads=Loads.none(len(part.names)))
    return part, slice(None) if np.all(np.diff(rows) > 0) else np.argsort(rows)


def with_prior(measured: Measurements, prior: Grid) -> Samples:
    """Readings at the sound sensors, NaN where one is missing, and the currents at every node of the design."""
    design, origin = prior.design, measured.origin
    if measured.currents is None:
        raise InputError(
            f"{origin}: there are no currents, and fitting a design needs the workload behind each reading."
        )
    measured = usable_measurements(measured, complete=False)
    assert measured.currents is not None
    rows, driven = (
        _rows(design, names, origin, prior.origin)
        for names in (measured.nodes, measured.current_nodes or measured.nodes)
    )
    y = np.zeros((design.size + 1, measured.currents.shape[1]))
    np.add.at(y, driven, measured.currents)
    x, y = measured.voltages, y[:-1]
    expected = np.where(np.isnan(x), np.nan, factor_grid(prior)[0].solve(y)[rows])
    useless = absent_or_repeated(rows)
    _report("sensor-left-out", origin, measured.nodes, useless, "is on a supply or shorted to another sensor; left out")
    agreement = np.nansum(x * expected, axis=1) / np.sqrt(
        np.nansum(x**2, axis=1) * np.nansum(expected**2, axis=1) + 1e-300
    )
    stuck = (is_stuck(x) | _barely_moves(x, expected)) & ~useless
    _report("sensor-left-out", origin, measured.nodes, stuck, "is stuck: it does not follow the workload; left out")
    sound = ~(useless | stuck)
    flipped = sound & (agreement < -0.8)
    _report(
        "sign-flipped",
        origin,
        measured.nodes,
        flipped,
        "has the opposite sign to what the design predicts; flipped back",
    )
    gaps = sound & np.isnan(x).any(axis=1)
    _report("readings-missing", origin, measured.nodes, gaps, "is missing in some measurements; the rest are used")
    if not sound.any():
        raise InputError(f"{origin}: no sensor is left to fit the design to.")
    return Samples(np.where(flipped[:, None], -x, x)[sound], y, rows[sound])


def _barely_moves(x: Matrix, expected: Matrix) -> Mask:
    """Readings that vary far less, against the design's prediction, than those of the other sensors."""
    count = np.maximum(np.sum(~np.isnan(x), axis=1, keepdims=True), 1)
    a, b = (values - np.nansum(values, axis=1, keepdims=True) / count for values in (x, expected))
    swing = np.nansum(b * b, axis=1)
    slope = np.abs(np.nansum(a * b, axis=1)) / np.maximum(swing, 1e-300)
    doubt = np.sqrt(np.nansum(a * a, axis=1) / np.maximum(swing, 1e-300) / count[:, 0])
    return (swing > 0) & (slope + 3 * doubt < 0.25 * np.median(slope))


def _rows(design: Design, names: Names, origin: str, prior: str) -> Index:
    found = design.names.find(names)
    if np.any(found < 0):
        raise InputError(f"{origin}: the design {prior} has no node named {listed(names, found < 0)}.")
    return design.node[found]


def _report(code: str, origin: str, names: Names, chosen: Mask, what: str) -> None:
    if chosen.any():
        report(code, origin, f"the reading at {listed(names, chosen)} {what}.")
