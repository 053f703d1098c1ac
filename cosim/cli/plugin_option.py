"""`--plugin`, for every command that reads a scenario or a run."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from equiwatt.inputs.plugin_loading import load_plugins

_HELP = "Import a .py file or a module that registers your own parts. Can be repeated."
_OPTION = Annotated[list[str] | None, typer.Option("--plugin", metavar="FILE", help=_HELP)]


def with_plugin_option(function: Callable[..., None]) -> Callable[..., None]:
    signature = inspect.signature(function)
    if not signature.parameters.keys() & {"scenario", "run", "runs"}:
        return function

    @functools.wraps(function)
    def command(*args: Any, plugins: list[str] | None = None, **options: Any) -> None:
        load_plugins(plugins or ())
        function(*args, **options)

    option = inspect.Parameter("plugins", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_OPTION)
    command.__dict__["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), option])
    command.__annotations__ = function.__annotations__ | {"plugins": _OPTION}
    return command
