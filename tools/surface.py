"""Print what the installed package offers to programs, as JSON. At a release, keep that in tests/stored/.

It lists each public function, class and method with its parameters, and each command's options.
"""

import inspect
import json
import pkgutil
from importlib import import_module
from typing import Any

import click

import sfsgl_cli
from sfsgl_cli.commands.main import cli


def parameters(thing: Any) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(thing).parameters.values())
    except (TypeError, ValueError):  # a property, or a class built on a built-in one
        return []


def public_things() -> dict[str, Any]:
    """By `module:name`, or `module:Class.method`."""
    found = {}
    for module in pkgutil.walk_packages(sfsgl_cli.__path__, "sfsgl_cli."):
        if "._" in module.name:
            continue
        for name, thing in vars(import_module(module.name)).items():
            if name.startswith("_") or not callable(thing) or getattr(thing, "__module__", None) != module.name:
                continue
            found[f"{module.name}:{name}"] = thing
            for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                if not member.startswith("_") and (inspect.isroutine(value) or isinstance(value, property)):
                    found[f"{module.name}:{name}.{member}"] = getattr(thing, member)
    return found


def options() -> dict[str, list[str]]:
    context = click.Context(cli)
    commands = {name: cli.get_command(context, name) for name in cli.list_commands(context)}
    return {
        name: [flag for p in command.params if isinstance(p, click.Option) for flag in (*p.opts, *p.secondary_opts)]
        for name, command in commands.items()
    }


if __name__ == "__main__":
    surface = {path: [p.name for p in parameters(thing)] for path, thing in public_things().items()}
    surface |= {f"sfsgl {name}": flags for name, flags in options().items()}
    print(json.dumps({key: " ".join(words) for key, words in surface.items()}, indent=0))
