import subprocess
import sys

import pytest
import typer
from support.cli import equiwatt

from equiwatt.cli import build_app

HEAVY = {
    "pyomo",
    "numpy",
    "scipy",
    "pandas",
    "pandapower",
    "pandapipes",
    "mosaik",
    "plotly",
    "pvlib",
    "pymodbus",
    "dask",
}


def command_paths(command=None, path=()):
    command = command or typer.main.get_command(build_app())
    yield path
    for name, member in getattr(command, "commands", {}).items():
        yield from command_paths(member, (*path, name))


@pytest.mark.parametrize("path", list(command_paths()), ids=" ".join)
def test_help_gives_an_example_of_its_own_command(path):
    result = equiwatt(*path, "--help")
    assert result.exit_code == 0
    assert " ".join(["equiwatt", *path]) in " ".join(result.stdout.partition("Example")[2].split())


def test_help_imports_nothing_heavy():
    # All commands are imported whichever is asked for, so one stands for all.
    command = [sys.executable, "-X", "importtime", "-m", "equiwatt.cli", "run", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & HEAVY
