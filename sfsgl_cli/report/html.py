"""`report.html`: one offline page, verdict first. Its maps are also written as PNG files."""

import base64
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from sfsgl_cli.formats.output import file_stem, whole_file, write_text
from sfsgl_cli.formats.results.summary import Summary
from sfsgl_cli.model.arrays import Index, Matrix, Vector
from sfsgl_cli.model.places import Places
from sfsgl_cli.model.results import NetResult, Verification
from sfsgl_cli.report import tables
from sfsgl_cli.report.maps import Canvas, draw_map
from sfsgl_cli.report.tables import Table
from sfsgl_cli.report.units import Units, percent

_MAP_BYTES = 3_000_000
"""Maps past this many bytes are linked instead of embedded."""
_LAYERS, _ROWS, _BARS, _FINDINGS = 40, 40, 40, 100


def write_report(folder: Path, result: Verification, places: Places, summary: Summary) -> None:
    units, nets, embedded = tables.units_of(summary), [], 0
    for net, figures in zip(result.nets, summary["nets"]):
        rows, maps = _rows_of(result, net), []
        for name, title, picture in chain(_waveform(result, net, units), _maps(result, net, rows, places, units)):
            with whole_file(folder / name) as stream:
                stream.write(picture)
            embedded += len(picture)
            maps.append(
                {"file": name, "title": title, "data": base64.b64encode(picture).decode() * (embedded < _MAP_BYTES)}
            )
        wave = maps.pop(0) if net.over_time else None
        section: dict[str, Any] = {"lines": tables.net_lines(summary, figures), "maps": maps, "wave": wave}
        section |= {
            "histogram": _histogram(result.total[rows], net, units),
            "pattern": _pattern_table(result, net, units),
        }
        nets.append(
            section
            | {
                "worst": tables.worst_nodes_table(summary, figures, _ROWS),
                "budgets": tables.budgets_table(summary, figures, _ROWS),
            }
        )
    lines = tables.estimate_line, tables.edges_line, tables.rail_line, tables.baseline_line
    notes = [line(summary) for line in lines]
    pages = Environment(loader=PackageLoader("sfsgl_cli", "report"), autoescape=True, undefined=StrictUndefined)
    page = pages.get_template("report.html.j2").render(
        summary=summary,
        verdict=tables.verdict_line(summary),
        notes=list(filter(None, notes)),
        findings=tables.findings_table(summary, _FINDINGS),
        nets=nets,
        blocks=tables.blocks_table(summary, _ROWS),
        inputs=Table(
            ["file", "SHA-256"], [*map(list, summary["inputs"].items())][:500], len(list(summary["inputs"])[500:])
        ),
    )
    write_text(folder / "report.html", page)


def _rows_of(result: Verification, net: NetResult) -> Index:
    design = result.grid.design
    return np.flatnonzero((design.name_level[result.checked] == net.supply) & (design.node[result.checked] >= 0))


def _waveform(result: Verification, net: NetResult, units: Units) -> Iterator[tuple[str, str, bytes]]:
    if net.over_time:
        from sfsgl_cli.report.plots import waveform_picture

        name = net.worst_names[0]
        static = float(result.static_upper[np.argmax(result.checked == name)])
        standing = net.total_drop - float(result.upper[np.argmax(result.checked == name)])
        title = f"The worst waveform for {result.grid.design.names[name]}, and the response there"
        yield f"{file_stem('wave', net.name)}.png", title, waveform_picture(net, units, static, standing)


def _maps(
    result: Verification, net: NetResult, rows: Index, places: Places, units: Units
) -> Iterator[tuple[str, str, bytes]]:
    """The file name, the title and the picture of each layer's map, and then of the load pattern's."""
    design, rows = result.grid.design, rows[places.layer[result.checked[rows]] >= 0]
    if not len(rows):
        return
    die, names, drops = design.thermal.die if design.thermal else None, result.checked[rows], result.total[rows]

    def points(chosen: Index) -> Matrix:
        chosen = chosen[places.layer[chosen] >= 0]
        return np.column_stack([places.x[chosen], places.y[chosen]])

    own = np.flatnonzero((design.name_level == net.supply) & (design.node >= 0))
    frame = points(own)
    if die:
        frame = np.array([[0, 0], [die.outline.width, die.outline.height]]) + np.array(
            [die.outline.left, die.outline.bottom]
        )
    at_dc = (result.static or result).grid
    pads = points(own[(at_dc.design.by_name(at_dc.graph.pads)[own] > 0) & (not units.thermal)])
    canvas, scale = (
        Canvas(frame.min(axis=0), frame.max(axis=0), pads, points(net.worst_names[:1])),
        (drops.min(), drops.max()),
    )
    plans = {f"t{k}": plan for k, plan in enumerate(die.floorplans)} if die else {}
    layers, counts = np.unique(places.layer[names], return_counts=True)
    prefix = "" if units.thermal else f"Net {net.name}, "
    for layer in sorted(
        layers[np.argsort(-counts, kind="stable")[:_LAYERS]], key=lambda k: (len(places.layers[k]), places.layers[k])
    ):
        here, name = places.layer[names] == layer, places.layers[layer]
        title, raster = f"{prefix}layer {name}: worst {units.quantity}", canvas.raster(points(names[here]), drops[here])
        picture = draw_map(
            canvas, title, raster, scale, lambda drop: units.level(drop, net.supply), net.limit, plans.get(name, ())
        )
        yield f"{file_stem('map', net.name, name)}.png", title, picture
    reach = abs(design.loads.spread)
    used, peak = reach @ np.abs(net.pattern), reach @ np.maximum(design.loads.peak, np.abs(net.pattern))
    loaded = own[(peak[own] > 0) & (places.layer[own] >= 0)]
    if len(loaded):
        title = f"{prefix}loads in the worst case, share of peak"
        raster = canvas.raster(points(loaded), used[loaded] / peak[loaded])
        yield (
            f"{file_stem('loads', net.name)}.png",
            title,
            draw_map(canvas, title, raster, (0, 1), percent, None, plans.get("t0", ())),
        )


def _histogram(drops: Vector, net: NetResult, units: Units) -> dict[str, Any]:
    """Bars in a 600 by 100 box. A bar that holds any node is at least visible."""
    low, high = float(drops.min()), float(drops.max())
    counts = np.bincount(np.minimum((drops - low) / (high - low or 1) * _BARS, _BARS - 1).astype(int), minlength=_BARS)
    tops = np.linspace(low, high, _BARS + 1)[1:]
    bars = [
        {
            "x": 600 * k / _BARS,
            "height": max(1.5, 100 * count / counts.max()),
            "count": count,
            "over": net.limit is not None and top > net.limit,
        }
        for k, (count, top) in enumerate(zip(counts.tolist(), tops))
        if count
    ]
    return {
        "bars": bars,
        "low": units.level(low, net.supply),
        "high": units.level(high, net.supply),
        "most": int(counts.max()),
    }


def _pattern_table(result: Verification, net: NetResult, units: Units) -> Table:
    largest = np.argsort(-np.abs(net.pattern), kind="stable")[:10]
    rows = [[result.grid.design.loads.names[k], units.load(net.pattern[k])] for k in largest if net.pattern[k]]
    return Table(["largest loads", "value"], rows, int(np.count_nonzero(net.pattern)) - len(rows))
