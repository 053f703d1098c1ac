"""Lists what the installed equiwatt offers.

`python tests/released/offered.py` prints it, for a release's record.
"""

import dataclasses
import importlib
import inspect
import json

import typer

from equiwatt.cli import build_app
from equiwatt.scenarios.spec.scenario import Scenario

MESSAGES = ["Supply", "Trade", "Transfer", "Decision", "Reading", "GRID", "FLOWS"]
# How these work inside was never in the manual.
INNER = {"Expr": {"columns", "constant", "weights", "value"}}


def offered():
    return sorted({*_python(), *_commands(typer.main.get_command(build_app()), "equiwatt"), *_keys()})


def _python():
    for module in map(
        importlib.import_module, ("equiwatt", "equiwatt.plugins", "equiwatt.scenarios.messages")
    ):
        for name in getattr(module, "__all__", MESSAGES):
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if inspect.isfunction(thing) or name in ("Results", "Plan", "Supply", "Trade", "Transfer"):
                yield from _arguments(thing, path)
            if dataclasses.is_dataclass(thing):
                yield from (f"{path}.{field.name}" for field in dataclasses.fields(thing))
            if inspect.isclass(thing) and not name.endswith("Simulator"):
                ours = [vars(kind) for kind in thing.__mro__ if kind.__module__.startswith("equiwatt")]
                members = {key for each in ours for key in each if not key.startswith(("_", "model_"))}
                yield from (f"{path}.{member}" for member in members - INNER.get(name, set()))


def _arguments(function, path):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{path}({'*' if parameter.kind is parameter.KEYWORD_ONLY else place}: {parameter.name})"


def _commands(command, path):
    yield from (
        f"{path} {flag}" for parameter in command.params for flag in parameter.opts if flag.startswith("-")
    )
    for name, inner in getattr(command, "commands", {}).items():
        yield f"{path} {name}"
        yield from _commands(inner, f"{path} {name}")


def _keys():
    schema = Scenario.model_json_schema()
    for section, spec in {"Scenario": schema, **schema["$defs"]}.items():
        yield from (f"key {section}.{key}" for key in spec.get("properties", {}))


if __name__ == "__main__":
    print(json.dumps(offered(), indent=0))
