"""`report.html`: one offline page, with the verdict first and a map to explore beside it."""

import base64
import hashlib
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from sfsgl_cli.formats.output import file_stem, whole_file, write_text
from sfsgl_cli.formats.results.summary import Summary
from sfsgl_cli.model.places import Places
from sfsgl_cli.model.results import NetResult, Verification
from sfsgl_cli.report import guidance, tables
from sfsgl_cli.report.drawing import drawing_of
from sfsgl_cli.report.pictures import map_pictures
from sfsgl_cli.report.scene import scene_of
from sfsgl_cli.report.tables import Table
from sfsgl_cli.report.units import Units

_ROWS, _FEW_ROWS, _BARS, _FINDINGS, _INPUTS = 40, 10, 40, 100, 500
_SCRIPTS = ("data.js", "raster.js", "scales.js", "map.js", "page.js")


def write_report(folder: Path, result: Verification, places: Places, summary: Summary) -> None:
    """With its waveforms and maps as PNG files too."""
    drawing, script = drawing_of(result, places), _script()
    for name, picture in map_pictures(result, drawing, places, summary):
        _write_picture(folder / name, picture)
    nets = [_section(folder, result, net, summary, figures) for net, figures in zip(result.nets, summary["nets"])]
    nets.insert(0, nets.pop(summary["nets"].index(tables.nearest_its_limit(summary))))
    lines = tables.estimate_line, tables.edges_line, tables.rail_line, tables.baseline_line
    inputs = [*map(list, summary["inputs"].items())]
    loader = PackageLoader("sfsgl_cli", "report/page")
    template = Environment(loader=loader, autoescape=True, undefined=StrictUndefined).get_template("report.html.j2")
    page = template.render(
        summary=summary,
        verdict=tables.verdict_line(summary),
        notes=list(filter(None, (line(summary) for line in lines))),
        findings=tables.findings_table(summary, _FINDINGS),
        next_steps=guidance.next_steps(summary),
        nets=nets,
        suspects=guidance.suspects_table(summary),
        currents=guidance.currents_table(summary),
        loads=guidance.loads_table(summary, _FEW_ROWS),
        blocks=tables.blocks_table(summary, _ROWS),
        inputs=Table(["file", "SHA-256"], inputs[:_INPUTS], len(inputs[_INPUTS:])),
        scene=scene_of(result, drawing, places, summary),
        style=_asset("report.css"),
        script=script,
        script_hash=f"sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}",
    )
    write_text(folder / "report.html", page)


def _asset(name: str) -> str:
    return (files("sfsgl_cli.report") / "page" / name).read_text("utf-8")


def _script() -> str:
    """The only one that the page's policy lets run."""
    own = "\n".join(map(_asset, _SCRIPTS))
    return f"/* D3: {_asset('d3.LICENSE')}*/\n{_asset('d3.min.js')}\n(() => {{\n'use strict';\n{own}}})();\n"


def _write_picture(path: Path, picture: bytes) -> None:
    with whole_file(path) as stream:
        stream.write(picture)


def _section(folder: Path, result: Verification, net: NetResult, summary: Summary, figures: Summary) -> dict[str, Any]:
    units, judgement = tables.units_of(summary), tables.judgement_line(summary, figures)
    return {
        "title": tables.net_title(summary, figures),
        "judgement": judgement,
        "lines": [line for line in tables.net_lines(summary, figures) if line != judgement],
        "advice_title": guidance.advice_title(summary, figures),
        "layers": guidance.layers_table(summary, figures, _FEW_ROWS),
        "cheapest": guidance.resistors_table(summary, figures, "cheapest", _FEW_ROWS // 2),
        "largest": guidance.resistors_table(summary, figures, "largest", _FEW_ROWS),
        "wave": _waveform(folder, result, net, units) if net.over_time else None,
        "worst": tables.worst_nodes_table(summary, figures, _ROWS),
        "histogram": _histogram(result, net, units),
        "budgets": tables.budgets_table(summary, figures, _ROWS),
        "pattern": _pattern_table(result, net, units),
    }


def _waveform(folder: Path, result: Verification, net: NetResult, units: Units) -> dict[str, str]:
    from sfsgl_cli.report.plots import waveform_picture

    name = net.worst_names[0]
    row = np.argmax(result.checked == name)
    picture = waveform_picture(net, units, float(result.static_upper[row]), net.total_drop - float(result.upper[row]))
    _write_picture(folder / f"{file_stem('wave', net.name)}.png", picture)
    title = f"The worst waveform for {result.grid.design.names[name]}, and the response there"
    return {"title": title, "data": base64.b64encode(picture).decode()}


def _histogram(result: Verification, net: NetResult, units: Units) -> dict[str, Any]:
    drops, zero = result.total[result.node_rows_of(net)], units.zero(net.supply)
    low, span = drops.min(), max(np.ptp(drops), 1e-6 * drops.max()) or 1e-6
    counts = np.bincount(np.minimum((drops - low) / span * _BARS, _BARS - 1).astype(int), minlength=_BARS)
    edges, limit = zero + np.linspace(low, low + span, _BARS + 1), None if net.limit is None else zero + net.limit
    return {"edges": edges.tolist(), "counts": counts.tolist(), "limit": limit, "unit": units.symbol}


def _pattern_table(result: Verification, net: NetResult, units: Units) -> Table:
    loads = result.grid.design.loads
    largest = [load for load in np.argsort(-np.abs(net.pattern), kind="stable")[:_FEW_ROWS] if net.pattern[load]]
    rows = [[loads.labels[load], units.load(net.pattern[load])] for load in largest]
    more = int(np.count_nonzero(net.pattern)) - len(rows)
    return Table(["largest loads", "value"], rows, more, [{"find": label} for label, _ in rows])
