"""Running a mosaik world quietly, to its end or to a clean stop, with or without an event loop around it."""

import asyncio
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from typing import TypeVar

import mosaik
from mosaik.exceptions import SimulationError, SimulatorError
from mosaik_api_v3.connection import RemoteException

from equiwatt.world.loop.abandoning import Stopped

Item = TypeVar("Item")
_CANCEL_S = 5.0
_WATCH_EVERY_S = 0.1
_LAST_WORDS_S = 0.5  # mosaik gives a remote simulator 0.1 s to answer its `stop`


class _BreakOut(KeyboardInterrupt):
    """Of all that a callback raises, asyncio lets only an interrupt end the wait."""


def run_world(
    build: Callable[[mosaik.World], None],
    until: int,
    lazy_stepping: bool,
    stopping: Callable[[], bool] | None = None,
) -> None:
    """Build a world and run it. Whatever ends it early is raised, which mosaik itself does not always do.

    With `stopping`, it raises `Stopped` once that is true, even while it waits for a remote simulator.
    """
    loop = asyncio.new_event_loop()
    world = mosaik.World(cache=False, skip_greetings=True, configure_logging=False, asyncio_loop=loop)
    world.__enter__()  # so that `run` leaves the shutting down to us
    connections: set[asyncio.Task] = set()  # to remote simulators, and needed to stop them
    built = False
    try:
        with _watching(loop, lambda: stopping() or _broken(connections)) if stopping else nullcontext():
            build(world)
            connections, built = asyncio.all_tasks(loop), True
            world.run(until, print_progress=False, lazy_stepping=lazy_stepping)
        for runner in world.compile(use_cache=True).values():
            if runner.task.done():
                runner.task.result()
    except RemoteException as error:
        cause = f"{error.remote_type}: {error.remote_msg}"
        raise SimulationError(f"the simulator {error.source} failed with {cause}") from error
    except (SimulatorError, ConnectionError, SystemExit) as error:  # mosaik's words for a broken connection
        if not stopping and not isinstance(error, SimulatorError):
            raise
        raise SimulationError(str(error)) from error
    except _BreakOut:
        if stopping and stopping():
            raise Stopped from None
        raise SimulationError("the connection to an outside simulator broke") from None
    finally:
        if built:
            _cancel(loop, asyncio.all_tasks(loop) - connections)
        _shut_down(world, loop, connections)


def _broken(connections: set[asyncio.Task]) -> bool:
    """When a connection is reset, mosaik's task that reads it dies, and its answers are awaited for ever."""
    errors = [task.exception() for task in connections if task.done() and not task.cancelled()]
    return any(errors)


@contextmanager
def _watching(loop: asyncio.AbstractEventLoop, must_end: Callable[[], bool]) -> Iterator[None]:
    timer: asyncio.TimerHandle

    def look() -> None:
        nonlocal timer
        if must_end():
            raise _BreakOut
        timer = loop.call_later(_WATCH_EVERY_S, look)

    timer = loop.call_later(_WATCH_EVERY_S, look)
    try:
        yield
    finally:
        timer.cancel()


def _shut_down(world: mosaik.World, loop: asyncio.AbstractEventLoop, connections: set[asyncio.Task]) -> None:
    """Stop every simulator that is still there. One that has gone needs no stopping, and is no error."""
    try:
        with _watching(loop, lambda: _broken(connections)):
            world.shutdown()
    except (ConnectionError, _BreakOut):
        if others := asyncio.all_tasks(loop):
            loop.run_until_complete(asyncio.wait(others, timeout=_LAST_WORDS_S))
        _cancel(loop, others | asyncio.all_tasks(loop))
        loop.close()
        world._async_world._shutdown_performed = True  # or mosaik warns that we forgot to
    _broken(connections)  # which also keeps asyncio from logging errors that nobody has asked for


def _cancel(loop: asyncio.AbstractEventLoop, tasks: set[asyncio.Task]) -> None:
    for task in tasks:
        task.cancel()
    if tasks:
        # An interrupt can strike between a task and its wake-up call, so the wait is bounded.
        ended = asyncio.gather(*tasks, return_exceptions=True)
        loop.run_until_complete(asyncio.wait([ended], timeout=_CANCEL_S))


def event_loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


def run_aside(
    work: Callable[[Callable[[Item], None]], None], on_item: Callable[[Item], None], stop: Callable[[], None]
) -> None:
    """Do `work(on_item)` on another thread, as a notebook's own event loop requires.

    `on_item` still runs on this thread, while the work waits: a database connection stays with its thread.
    """
    items: queue.SimpleQueue[tuple[Item] | None] = queue.SimpleQueue()
    go_on = threading.Semaphore(0)
    outcome: Future[None] = Future()

    def hand_over(item: Item) -> None:
        items.put((item,))
        go_on.acquire()

    def work_aside() -> None:
        try:
            work(hand_over)
            outcome.set_result(None)
        except BaseException as error:  # noqa: BLE001 (raised again on the calling thread)
            outcome.set_exception(error)
        finally:
            items.put(None)

    thread = threading.Thread(target=work_aside, name="equiwatt loop", daemon=True)
    thread.start()
    try:
        while (item := items.get()) is not None:
            on_item(*item)
            go_on.release()
    except BaseException:
        stop()
        go_on.release()
        raise
    finally:
        thread.join()
    outcome.result()
