"""Importing plug-ins, which register their parts as they are imported. No scenario file can ask for one."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from equiwatt.scenarios.errors import InputError

ENTRY_POINTS = "equiwatt.plugins"
_loaded: list[str] = []


def load_plugins(names: Iterable[str] = ()) -> None:
    """Import those that are installed, and those named: each a module, or the path of a .py file."""
    _load_installed()
    for name in names:
        source = str(Path(name).resolve()) if name.endswith(".py") else name
        if source not in _loaded:
            with _blaming(name):
                _import_file(Path(source)) if name.endswith(".py") else importlib.import_module(name)
            _loaded.append(source)


def loaded_plugins() -> list[str]:
    """What another process must give `load_plugins` to have the same ones."""
    return list(_loaded)


@cache
def _load_installed() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS):
        with _blaming(f"{entry.value} (installed)"):
            entry.load()


def _import_file(path: Path) -> None:
    # Under a name of its own, since a user's csv.py or parser.py must not stand in for another module.
    spec = importlib.util.spec_from_file_location(f"equiwatt_plugin_{len(_loaded)}_{path.stem}", path)
    assert spec and spec.loader
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
        place = f"line {frames[0].lineno}" if frames else ""
        cause = f"this plug-in cannot be loaded: {type(error).__name__}: {error}"
        raise InputError.at(place, cause, name) from error
