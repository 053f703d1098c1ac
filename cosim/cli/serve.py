"""`equiwatt serve`."""

import errno
from typing import TYPE_CHECKING, Annotated

import typer

from equiwatt.cli.common import JsonOption, RunArgument, print_json, warn
from equiwatt.scenarios.errors import InputError

if TYPE_CHECKING:
    from pathlib import Path

    from equiwatt.report.live import LiveServer

_USUAL_PORT = 8050


def command(
    run: RunArgument,
    host: Annotated[str, typer.Option(help="Address to listen on. The page has no password.")] = "127.0.0.1",
    port: Annotated[
        int | None, typer.Option(min=0, max=65_535, help=f"By default {_USUAL_PORT}, or any free one.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show a run's report in a browser, live while the run goes on.

    It only reads, and ends with Ctrl-C.

    Example: equiwatt serve runs/lab
    """
    with _listening(run, host, port) as server:
        if not server.is_local:
            warn([f"anyone who can reach {host} can read this run"])
        try:
            if as_json:
                print_json({"url": server.url})
            else:
                typer.echo(f"Serving {run} at {server.url} until Ctrl-C.")
            server.serve_forever()
        except KeyboardInterrupt:
            typer.echo("Stopped.", err=True)


def _listening(run: "Path", host: str, port: int | None) -> "LiveServer":
    from equiwatt.report.live import LiveServer

    if not host.strip():  # a socket would take it for every address
        raise InputError.at("--host", "is empty")
    try:
        return LiveServer(run, host, _USUAL_PORT if port is None else port)
    except OSError as error:
        if error.errno == errno.EADDRINUSE and port is None:
            return _listening(run, host, 0)
        place = "--port" if error.errno in (errno.EADDRINUSE, errno.EACCES) else "--host"
        cause = f"cannot listen on {host}, port {port or _USUAL_PORT}: {error.strerror}"
        raise InputError.at(place, cause) from error
