"""A HotSpot floorplan or layer file, with its trace, config and materials, as a thermal netlist."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sfsgl_cli.formats.hotspot_files import (
    ROUNDING,
    Config,
    Floorplan,
    Materials,
    number,
    read_config,
    read_floorplan,
    read_materials,
    read_trace,
)
from sfsgl_cli.formats.text import content_lines, suffix_of
from sfsgl_cli.model.netlist import Loads, Netlist
from sfsgl_cli.model.quantity import parse_shape
from sfsgl_cli.model.thermal import Layer, Package
from sfsgl_cli.runtime.errors import InputError, excerpt, log
from sfsgl_cli.runtime.limits import enforce, require_memory
from sfsgl_cli.simulate.stack import Stack, thermal_netlist

MAP_MODES = ("center", "avg", "min", "max")


def read_stack(
    path: Path,
    power: Path | None,
    config_path: Path | None,
    materials_path: Path | None,
    cells: str | None,
    ambient: float | None,
) -> tuple[Netlist, list[Path]]:
    materials = read_materials(materials_path) if materials_path else Materials()
    config = read_config(config_path, materials) if config_path else Config()
    values, layer_file = config.values, path if suffix_of(path) == ".lcf" else None
    if config_path and not layer_file and (named := config.words.get("grid_layer_file")):
        layer_file = config_path.parent / named
        log.warning(
            f"{config.where['grid_layer_file']}: as in HotSpot, the layer file {named} takes the place of {path}."
        )
    if layer_file:
        layers, plans = _read_layers(layer_file, materials)
    else:
        plans = [read_floorplan(path)]
        plain = tuple(replace(block, resistivity=None) for block in plans[0].blocks)
        chip = Layer(values["t_chip"], values["k_chip"], plans[0].blocks, powered=True)
        layers = [chip, Layer(values["t_interface"], values["k_interface"], plain)]
    _check_package(plans[0], config)
    spreader, sink = (Layer(values[f"t_{part}"], values[f"k_{part}"]) for part in ("spreader", "sink"))
    package = Package(values["s_spreader"], spreader, values["s_sink"], sink, values["r_convec"])
    rows, columns = parse_shape(cells, "--cells") if cells else (int(values["grid_rows"]), int(values["grid_cols"]))
    size = (len(layers) + 2) * rows * columns
    enforce("ELEMENTS", 3 * size, f"{path}: the element count of {rows} by {columns} cells")
    require_memory(900 * size, f"{path}: a model of {size:,} cells")
    blocks = [block.name for layer in layers if layer.powered for block in layer.blocks]
    watts = read_trace(power, blocks) if power else np.zeros((1, len(blocks)))
    mode = config.words.get("grid_map_mode", MAP_MODES[0]).lower()
    if mode not in MAP_MODES:
        raise InputError(f"{config.where['grid_map_mode']}: -grid_map_mode must be one of {', '.join(MAP_MODES)}.")
    settings = package, ambient or values["ambient"], rows, columns, layer_file is not None, mode
    netlist = thermal_netlist(
        Stack(plans[0].outline, tuple(layers), watts.mean(axis=0), watts.max(axis=0), *settings), str(path)
    )
    if power is None:
        log.warning(f"{path}: no power trace is given (--power), so the grid has no loads.")
        netlist = replace(netlist, loads=Loads.none(len(netlist.names)))
    files = [path, layer_file, *(plan.path for plan in plans), power, config_path, materials_path]
    return netlist, list(dict.fromkeys(filter(None, files)))


def _read_layers(path: Path, materials: Materials) -> tuple[list[Layer], list[Floorplan]]:
    lines = [(f"{path}:{line}", text) for line, text in content_lines(path)][::-1]
    layers: list[Layer] = []
    plans: list[Floorplan] = []

    def take(what: str) -> tuple[str, str]:
        if not lines:
            raise InputError(f"{path}: the file ends before the {what} of layer {len(layers)}.")
        return lines.pop()

    def flag(what: str) -> bool:
        where, text = take(what)
        if text.lower() not in ("y", "n", "yes", "no"):
            raise InputError(
                f"{where}: expected Y or N for the {what} of layer {len(layers)}, and found '{excerpt(text)}'."
            )
        return text[0] in "yY"

    def amount(what: str) -> float:
        where, text = take(what)
        return number(text, where, f"the {what} of layer {len(layers)}")

    while lines or not layers:
        where, text = take("number")
        if text != str(len(layers)):
            raise InputError(f"{where}: expected the layer number {len(layers)}, and found '{excerpt(text)}'.")
        lateral, powered = flag("lateral flow"), flag("power")
        where, text = take("heat capacity or material")
        conductivity = materials.conductivity(text, where) if text[0].isalpha() else 1 / amount("resistivity")
        thickness, (where, name) = amount("thickness"), take("floorplan")
        if suffix_of(Path(name)) == ".csv":
            raise InputError(
                f"{where}: {excerpt(name)} describes microchannels, and microfluidic cooling is not modelled."
            )
        found = [folder / name.replace("\\", "/") for folder in (path.parent, Path()) if len(name) < 250]
        if not (found := [candidate for candidate in found if candidate.is_file()]):
            raise InputError(f"{where}: there is no floorplan {excerpt(name)} beside the layer file.")
        plans.append(read_floorplan(found[0]))
        _check_extent(plans[0], plans[-1], where)
        layers.append(Layer(thickness, conductivity, plans[-1].blocks, powered, lateral))
    return layers, plans


def _check_extent(first: Floorplan, plan: Floorplan, where: str) -> None:
    a, b = (np.array([p.outline.width, p.outline.height, p.outline.left, p.outline.bottom]) for p in (first, plan))
    if np.abs(a - b).max() > ROUNDING * a[:2].max():
        ours, theirs = ("{:g} by {:g} mm at ({:g}, {:g})".format(*1e3 * box) for box in (b, a))
        raise InputError(f"{where}: the layers differ in extent: {plan.path} covers {ours}, and {first.path} {theirs}.")


def _check_package(plan: Floorplan, config: Config) -> None:
    spreader, sink = config.values["s_spreader"], config.values["s_sink"]
    for axis, side in enumerate((plan.outline.width, plan.outline.height)):
        if side > spreader * (1 + 1e-9):
            setting = config.where.get("s_spreader", "the default")
            raise InputError(
                f"{plan.farthest(axis)}: the die, {1e3 * side:g} mm {('wide', 'high')[axis]}, is larger than its "
                f"spreader of {1e3 * spreader:g} mm ({setting}). Sizes are in metres; raise -s_spreader."
            )
    if spreader > sink:
        where = config.where.get("s_sink") or config.where["s_spreader"]
        raise InputError(f"{where}: the spreader ({1e3 * spreader:g} mm) is larger than the sink ({1e3 * sink:g} mm).")
