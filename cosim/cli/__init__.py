"""The `equiwatt` command.

Each entry of COMMANDS is a module of this package. It offers a function `command`, or for a group a dict
`commands` of functions by name. A function's docstring is its help, and ends with an example. Whatever is
slow to import is imported inside the function, so that `--help` stays quick.
"""

import importlib
import inspect
import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer
from typer.core import TyperGroup

from equiwatt.cli.common import JsonAwareGroup, reporting_errors
from equiwatt.cli.plugin_option import with_plugin_option
from equiwatt.cli.startup import tune_process

COMMANDS = [
    "run",
    "solve",
    "list",
    "check",
    "init",
    "export",
    "copy",
    "validate",
    "probe",
    "emulate",
    "replay",
    "sweep",
    "serve",
    "compare",
]

_HELP = """Co-simulation of district energy markets, with hardware in the loop.

Exit codes: 0 done, 1 failed or a validation not met, 2 bad input.

Example: equiwatt run district
"""


def build_app() -> typer.Typer:
    app = _group(_HELP, JsonAwareGroup)
    app.callback()(_options)
    for name in COMMANDS:
        module = importlib.import_module(f"{__name__}.{name}")
        if hasattr(module, "commands"):
            group = _group(inspect.getdoc(module) or "")
            for member, function in module.commands.items():
                _add(group, member, function)
            app.add_typer(group, name=name)
        else:
            _add(app, name, module.command)
    return app


def main() -> None:
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy code page has no ₂ or →
            stream.reconfigure(errors="replace")
    build_app()(prog_name="equiwatt")


def _group(help_text: str, kind: type[TyperGroup] = TyperGroup) -> typer.Typer:
    return typer.Typer(
        cls=kind,
        help=help_text,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def _add(app: typer.Typer, name: str, function: Callable[..., None]) -> None:
    # A line with a backspace keeps the paragraph below it from being wrapped, so examples can be copied.
    help_text = (inspect.getdoc(function) or "").replace("\n\nExample", "\n\n\b\nExample")
    function = with_plugin_option(function)
    app.command(name, help=help_text, short_help=help_text.partition("\n")[0])(reporting_errors(function))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"equiwatt {version('equiwatt')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Holds the options that stand before any command."""
