"""The `equiwatt` command, called in this process."""

import json

from typer.testing import CliRunner

from equiwatt.cli import build_app


def equiwatt(*arguments):
    """A result with `exit_code`, `stdout` and `stderr`. What would be a traceback is raised."""
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


def equiwatt_json(*arguments, exit_code=0):
    result = equiwatt(*arguments, "--json")
    assert result.exit_code == exit_code, result.stderr
    return json.loads(result.stdout)
