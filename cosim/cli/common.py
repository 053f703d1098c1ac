"""What all commands share: options, output and exit codes."""

import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, TextIO

import typer
from typer.core import TyperGroup

from equiwatt.results.plain import json_text
from equiwatt.scenarios.errors import InputError, PlanningError, Problem, RunError

if TYPE_CHECKING:
    from rich.table import Table

FAILED, BAD_INPUT = 1, 2

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML file, or a name from `equiwatt list`.")
]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key. Can be repeated."),
]
AllowFmuOption = Annotated[
    bool, typer.Option("--allow-fmu", help="Run the scenario's FMUs. They are programs, so trust them first.")
]
# The parameter must be called `as_json`, so that `reporting_errors` can see it.
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]

_json_stream: ContextVar[TextIO | None] = ContextVar("json_stream", default=None)


def print_json(result: Any) -> None:
    """Print a command's one JSON object. Arrays, paths and dataclasses are converted, and NaN is null."""
    stream = _json_stream.get() or sys.stdout
    stream.write(json_text(result))
    stream.flush()


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> "Table":
    """A plain table whose first `text_columns` are set left, and the others right."""
    from rich import box
    from rich.table import Table

    result = Table(box=box.SIMPLE_HEAD, show_header=any(headers), show_edge=False, pad_edge=False)
    for position, header in enumerate(headers):
        result.add_column(header, justify="left" if position < text_columns else "right", overflow="fold")
    for row in rows:
        result.add_row(*row)
    return result


def warn(notes: Iterable[Problem | str]) -> None:
    for note in notes:
        typer.echo(f"warning: {note}", err=True)


def reporting_errors(function: Callable[..., None]) -> Callable[..., None]:
    """Turn the errors that a user can meet into a message and an exit code. Any other is a defect of ours."""

    @functools.wraps(function)
    def command(*args: Any, **options: Any) -> None:
        # The matrices are small: more threads only wait for each other.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        with _standard_output(bool(options.get("as_json"))):
            try:
                function(*args, **options)
            except InputError as error:
                _leave(BAD_INPUT, error.problems)
            except (PlanningError, RunError) as error:
                _leave(FAILED, [Problem("", str(error))])
            except BrokenPipeError:
                raise  # the reader has gone, as with `| head`, and typer ends quietly
            except OSError as error:
                _leave(FAILED, [Problem("", error.strerror or str(error), str(error.filename or ""))])
            except KeyboardInterrupt:
                _leave(FAILED, [Problem("", "interrupted")])

    return command


@contextmanager
def _standard_output(as_json: bool) -> Iterator[None]:
    """With --json, keep what libraries and plug-ins print out of the JSON."""
    token = _json_stream.set(sys.stdout if as_json else None)
    try:
        with redirect_stdout(sys.stderr if as_json else sys.stdout):
            yield
    finally:
        _json_stream.reset(token)


def _leave(code: int, problems: list[Problem]) -> NoReturn:
    for problem in problems:
        typer.echo(f"error: {problem}", err=True)
    if _json_stream.get():
        _print_failure(problems)
    raise typer.Exit(code)


def _print_failure(problems: list[Problem]) -> None:
    print_json({"error": "\n".join(map(str, problems)), "problems": problems})


class JsonAwareGroup(TyperGroup):
    """With --json, a command line that cannot be parsed gives its one object too."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["as_json"] = "--json" in args
        with _usage_error_as_json(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _usage_error_as_json(ctx):
            return super().invoke(ctx)


@contextmanager
def _usage_error_as_json(ctx: Any) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # Typer does not export the class of usage errors, and its home differs between releases.
        if ctx.meta["as_json"] and hasattr(error, "format_message"):
            _print_failure([Problem("", error.format_message())])
        raise
