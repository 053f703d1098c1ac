"""Reaching a Dask cluster, and running cases on it.

A case whose worker is lost moves to another, until it has lost four.
"""

import asyncio
import logging
import socket
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_timedelta
from distributed import Client, Future, KilledWorker, LocalCluster, Security, as_completed
from distributed.comm import connect, parse_address, parse_host_port, registry
from distributed.utils import silence_logging_cmgr

from equiwatt.inputs.plugin_loading import loaded_plugins
from equiwatt.results.store.folder import SCENARIO
from equiwatt.scenarios.errors import InputError, RunError
from equiwatt.studies.sweep.cases import Case
from equiwatt.studies.sweep.tls import local_security, security_for, why_refused
from equiwatt.studies.sweep.worker import Outcome, run_case

_RETRIES = 2  # of a case whose process was ended from outside
_LOOPBACK = "127.0.0.1"
_LISTENER_PATIENCE_S = 2.0
_SETTINGS = {
    "distributed.admin.large-graph-warning-threshold": "1 TB",  # input files are meant to be in the graph
    "distributed.scheduler.http.routes": [],  # without a dashboard, Dask would still serve its state
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def connected(scheduler: str | None, workers: int | None) -> Iterator[Client]:
    """To the scheduler at this address, or to a local cluster that runs `workers` cases at once."""
    with dask.config.set(_SETTINGS), ExitStack() as stack:
        # Each fault reaches us as an exception and is reported once. Dask would add its own tracebacks.
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
        if scheduler is None:
            security = local_security()
            cluster = LocalCluster(
                n_workers=1,
                threads_per_worker=workers or CPU_COUNT,
                processes=False,  # each case has its own
                protocol="tls://" if security.require_encryption else "tcp://",
                security=security,
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            yield stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        else:
            client = stack.enter_context(_reach(scheduler))
            _check_release(client, scheduler)
            yield client


def _reach(scheduler: str) -> Client:
    try:
        scheme, place = parse_address(scheduler)
        registry.get_backend(scheme)
        if not place.rpartition(":")[2].isdigit():
            raise ValueError(f"{scheme}://{place} has no port")
        parse_host_port(place)
    except ValueError as error:
        cause = f"{error}; write it like tcp://HOST:8786 or tls://HOST:8786"
        raise InputError.at("", cause, "--scheduler") from error
    address = f"{scheme}://{place}"
    security = security_for(address)
    try:
        # A Client that fails on its address holds up the exit for a minute.
        asyncio.run(_knock(address, security))
        return Client(address, security=security, set_as_default=False)
    except (OSError, ValueError) as error:  # the latter from a handshake that was cut off
        if _listens(*parse_host_port(place)):
            raise RunError(f"cannot talk to {address}: {why_refused(address, error)}") from error
        raise RunError(f"no Dask scheduler answers at {scheduler}: {error}") from error


async def _knock(address: str, security: Security) -> None:
    # Dask bounds the wait for a connection, but not that for the first answer.
    async with asyncio.timeout(2 * parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))):
        await (await connect(address, **security.get_connection_args("client"))).close()


def _listens(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), _LISTENER_PATIENCE_S).close()
    except (OSError, OverflowError):
        return False
    return True


def _check_release(client: Client, scheduler: str) -> None:
    """The scheduler unpacks our tasks. Workers come and go, so each is checked by its task."""
    try:
        found = client.run_on_scheduler(version, "equiwatt")
    except ModuleNotFoundError:
        found = "none"
    if found != version("equiwatt"):
        raise RunError(f"the scheduler at {scheduler} needs equiwatt {version('equiwatt')}, and has {found}")


def run_cases(
    client: Client, cases: Sequence[Case], say: Callable[[str], None]
) -> Iterator[tuple[Case, Outcome]]:
    """In the order in which they end. A result stays in the cluster only until it has been fetched."""
    sweep = uuid.uuid4().hex[:8]

    @cache
    def sent(contents: bytes) -> Future:
        # As a task and not by `scatter`, a file is sent once and outlives the workers that hold it.
        return client.submit(bytes, contents, key=f"equiwatt_input-{uuid.uuid4().hex}")

    plugins: list[str] = []
    plugin_files: dict[str, bytes] = {}
    for number, name in enumerate(loaded_plugins()):
        plugins.append(f"plugins/{number}/{Path(name).name}" if name.endswith(".py") else name)
        plugin_files |= {plugins[-1]: Path(name).read_bytes()} if name.endswith(".py") else {}

    def submit(case: Case) -> Future:
        files = {place: sent(contents) for place, contents in (case.inputs | plugin_files).items()}
        arguments = (version("equiwatt"), files | {SCENARIO: case.scenario.encode()}, plugins, case.allow_fmu)
        return client.submit(
            run_case, *arguments, key=f"equiwatt_case-{sweep}{case.digest}", retries=_RETRIES
        )

    idle = not client.nthreads()
    waiting = {submit(case): case for case in cases}
    if idle:
        say("The scheduler has no workers yet; waiting for one.")
    ended = as_completed(waiting, loop=client.loop)
    for future in ended:
        outcome = _fetched(future)
        case = waiting.pop(future)
        future.release()
        yield case, outcome


def _fetched(future: Future) -> Outcome:
    """If the worker that holds a result is lost, `result` waits until Dask has made it again."""
    try:
        return future.result()
    except KilledWorker as error:
        return Outcome(error=f"{error.allowed_failures + 1} workers were lost while they held this case")
    except Exception as error:
        if future.status != "error":
            raise RunError("the scheduler was lost, or it cancelled the sweep") from error
        return Outcome(
            error=str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
        )
