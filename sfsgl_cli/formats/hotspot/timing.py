"""How a HotSpot config asks to be simulated: `-sampling_intvl`, `-init_temp` and `-init_file`."""

from pathlib import Path

from sfsgl_cli.formats.hotspot.files import Config, find_named, number
from sfsgl_cli.formats.text import content_lines
from sfsgl_cli.model.arrays import Matrix
from sfsgl_cli.model.thermal import Die
from sfsgl_cli.runtime.errors import InputError, excerpt, some
from sfsgl_cli.runtime.findings import withheld
from sfsgl_cli.simulate.rims import rim_labels
from sfsgl_cli.simulate.stack import Timing

DEFAULT_INTERVAL, DEFAULT_START = 3.333e-6, 333.15
"""HotSpot's: 10,000 cycles at 3 GHz, and 60 C."""


def read_timing(
    config: Config, config_path: Path | None, die: Die, trace: tuple[Matrix, tuple[int, ...]], problems: list[str]
) -> tuple[Timing, list[Path]]:
    """The timing, and the file of temperatures if one was read. `problems` are those of the heat capacities."""
    interval, files, run_problems = DEFAULT_INTERVAL, [], []
    start: float | dict[str, float] = DEFAULT_START
    try:
        if "sampling_intvl" in config.words:
            interval = _setting(config, "sampling_intvl")
        if config_path and (name := config.words.get("init_file")):
            with withheld():
                files = find_named(name, config_path, config.where["init_file"])
            if len(files) != 1:
                cause = "there are two different files named" if files else "there is no file"
                raise InputError(f"{config.where['init_file']}: {cause} {excerpt(name)}, beside the config or here.")
            start = _read_temperatures(files[0], [*(label for _, _, label in die.block_labels()), *rim_labels(die)])
        elif "init_temp" in config.words:
            start = _setting(config, "init_temp")
    except InputError as error:
        run_problems.append(str(error))
    return Timing(trace[0], interval, trace[1], start, (*problems, *config.conflicts), tuple(run_problems)), files


def _setting(config: Config, key: str) -> float:
    return number(config.words[key], config.where[key], f"-{key}")


def _read_temperatures(path: Path, labels: list[str]) -> dict[str, float]:
    """A `.steady` file: a name and its kelvin on each line."""
    found, wanted = {}, {label.lower() for label in labels}
    for line, text in content_lines(path):
        name, *values = text.split()
        if len(values) != 1 or name.lower() not in wanted:
            raise InputError(
                f"{path}:{line}: expected a block of this stack and its temperature, as in a .steady file, and found "
                f"'{excerpt(text)}'."
            )
        found[name.lower()] = number(values[0], f"{path}:{line}", f"the temperature of {excerpt(name)}")
    if missing := [label for label in labels if label.lower() not in found]:
        raise InputError(f"{path}: it has no temperature for {some(missing)}. Is it cut short?")
    return found
