"""The data of the report's map, as `page/map.js` takes them."""

from typing import Any

import numpy as np

from sfsgl_cli.formats.results.summary import Summary
from sfsgl_cli.model.arrays import Vector
from sfsgl_cli.model.grid import Design
from sfsgl_cli.model.names import Names
from sfsgl_cli.model.places import Places
from sfsgl_cli.model.results import NetResult, Verification
from sfsgl_cli.model.thermal import Die
from sfsgl_cli.report import tables
from sfsgl_cli.report.drawing import Drawing, has_own_currents
from sfsgl_cli.report.packing import pack, unpacked_bytes
from sfsgl_cli.report.units import Units
from sfsgl_cli.runtime.threads import parallel_map

Scene = dict[str, Any]
_MOST_BYTES, _MOST_UNPACKED_BYTES, _MOST_WIRES = 8_500_000, 200_000_000, 2_500_000
"""Beyond any of these, the page would be too large or too slow, so neighbouring nodes are merged."""
_MOST_BINS = 1024
_UNCHECKED, _VIOLATES = 65535, 32768
_CURRENT_GRAIN = 0.001
"""Of a current's logarithm to base 10."""
_SMALLEST_CURRENT = 12_001
"""In those steps: twelve decades below the largest."""
_MILLIMETRES = 1e3


def scene_of(result: Verification, drawing: Drawing, places: Places, summary: Summary) -> Scene | None:
    """None if no node has a place."""
    if not len(drawing.names):
        return None
    design, units = result.grid.design, tables.units_of(summary)
    die = design.die
    worst = tables.nearest_its_limit(summary)
    own_layer = worst["hot_spots"][0].get("layer")
    scene = {
        "nets": [_net(result, drawing, places, number, own) for number, own in enumerate(summary["nets"])],
        "layers": _layers(places, die, summary),
        "first_net": summary["nets"].index(worst),
        "first_layer": places.layers.index(own_layer) if die and own_layer else -1,
        "frame": _frame(drawing, places, die),
        "cell": die and [_MILLIMETRES * side for side in die.cell_size],
        "is_sampled": not summary["all_nodes"],
        "quantity": units.quantity,
        "unit": units.symbol,
        "title": f"Each node's own worst {units.quantity}" + " over time" * summary["dynamic"],
        "currents": _currents(result, drawing),
    }
    shown, bins = drawing, _MOST_BINS
    while (packed := _packed(result, shown, places, scene)) is None:
        shown, bins = drawing.merged(places, bins), max(bins * 2 // 3, 2)
    return scene | packed | {"merged": shown is not drawing}


def _scale(design: Design) -> float:
    """From the places' unit to the map's."""
    return _MILLIMETRES if design.die else 1.0


def _frame(drawing: Drawing, places: Places, die: Die | None) -> list[float]:
    """Left, bottom, right and top."""
    if die:
        return [_MILLIMETRES * edge for edge in die.outline.edges]
    x, y = places.x[drawing.names], places.y[drawing.names]
    return [float(edge) for edge in (x.min(), y.min(), x.max(), y.max())]


def _grain(net: NetResult) -> float:
    return (net.total_drop or 1.0) / (_UNCHECKED - 2)


def _net(result: Verification, drawing: Drawing, places: Places, number: int, figures: Summary) -> Scene:
    design, net = result.grid.design, result.nets[number]
    zero, scale = Units(design.thermal is not None).zero(net.supply), _scale(design)
    spots = []
    for spot, node in zip(figures["hot_spots"], design.rows_of(Names.of(s["node"] for s in figures["hot_spots"]))):
        layers = np.unique(places.layer[design.node == node]).tolist()
        spots.append({"x": scale * spot["x"], "y": scale * spot["y"], "layers": layers} if "x" in spot else None)
    own = np.flatnonzero(np.bincount(places.layer[drawing.names[drawing.net == number]])).tolist()
    return {
        "name": net.name,
        "zero": zero,
        "grain": _grain(net),
        "low": zero + float(result.total[result.rows_of(net)].min()),
        "high": zero + net.total_drop,
        "limit": None if net.limit is None else zero + net.limit,
        "layers": sorted(own, key=lambda layer: (len(places.layers[layer]), places.layers[layer])),
        "hot_spots": spots,
    }


def _layers(places: Places, die: Die | None, summary: Summary) -> list[Scene]:
    limits = {layer["layer"]: layer["limit"] for layer in (summary["edges"] or {}).get("layers", ())}
    hottest = max(summary.get("blocks") or [{}], key=lambda block: block.get("hottest_rise", 0)).get("name", "")
    plans, layers = {f"t{k}": plan for k, plan in enumerate(die.floorplans)} if die else {}, []
    for name in places.layers:
        blocks = [
            {"name": block.name, "is_hottest": block.name == hottest.partition("@")[0]}
            | {side: _MILLIMETRES * edge for side, edge in zip(("left", "bottom", "right", "top"), block.edges)}
            for block in plans.get(name, ())
        ]
        title = tables.layer_title(summary, name)
        layers.append({"name": name, "title": title, "blocks": blocks, "current_limit": limits.get(name)})
    return layers


def _currents(result: Verification, drawing: Drawing) -> Scene | None:
    if not np.any(drawing.wires.values > 0):
        return None
    quantity, unit = ("heat flow", "W") if result.grid.design.thermal else ("current", "A")
    title, limit = f"Each wire's {quantity} in the net's static worst case", None
    if result.edges and has_own_currents(result):
        title, limit = f"Each wire's own worst {quantity}", result.edges.limit if result.edges.limits is None else None
    top = float(np.log10(np.nanmax(drawing.wires.values)))
    steps = {"top": top, "grain": _CURRENT_GRAIN, "last": _SMALLEST_CURRENT}
    return {"quantity": quantity, "unit": unit, "title": title, "limit": limit} | steps


def _packed(result: Verification, drawing: Drawing, places: Places, scene: Scene) -> Scene | None:
    """None if that is too large."""
    design, names, wires = result.grid.design, drawing.names, drawing.wires
    scale = _scale(design)
    columns: dict[tuple[str, str], Names | Vector] = {
        ("nodes", "name"): design.names.take(names),
        ("nodes", "x"): scale * places.x[names],
        ("nodes", "y"): scale * places.y[names],
        ("nodes", "net"): drawing.net.astype(np.uint16),
        ("nodes", "layer"): places.layer[names],
        ("nodes", "drop"): _drop_steps(result, drawing),
        ("wires", "name"): wires.names,
        ("wires", "first"): wires.first,
        ("wires", "second"): wires.second,
        ("wires", "current"): _current_steps(drawing, scene["currents"]),
        ("pads", "node"): drawing.pads,
        ("loads", "name"): design.loads.labels.take(drawing.loads),
        ("loads", "node"): drawing.load_nodes,
    }
    if len(wires) > _MOST_WIRES or sum(map(unpacked_bytes, columns.values())) > _MOST_UNPACKED_BYTES:
        return None
    packed = parallel_map(pack, list(columns.values()))
    found: Scene = {table: {} for table, _ in columns}
    for (table, key), column in zip(columns, packed):
        found[table][key] = column
    return found if sum(len(column["data"]) for column in packed) <= _MOST_BYTES else None


def _drop_steps(result: Verification, drawing: Drawing) -> Vector:
    """Rounded to the nearest step that is on the same side of the limit."""
    grain = np.array([_grain(net) for net in result.nets])[drawing.net]
    limit = np.array([np.inf if net.limit is None else net.limit for net in result.nets])[drawing.net]
    steps = np.round(drawing.drops / grain)
    steps += (drawing.drops > limit).astype(int) - (steps * grain > limit)
    return np.nan_to_num(np.clip(steps, 0, _UNCHECKED - 1), nan=_UNCHECKED).astype(np.uint16)


def _current_steps(drawing: Drawing, currents: Scene | None) -> Vector:
    """From 1 for the largest; 0 for one that is not known."""
    below = (currents["top"] if currents else 0.0) - np.log10(np.maximum(drawing.wires.values, 1e-300))
    steps = np.nan_to_num(np.clip(1 + np.round(below / _CURRENT_GRAIN), 1, _SMALLEST_CURRENT))
    return (steps + _VIOLATES * drawing.violates).astype(np.uint16)
