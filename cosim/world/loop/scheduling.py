"""Running a mosaik world quietly, to its end or to a clean stop, with or without an event loop around it."""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

import mosaik
from mosaik.exceptions import SimulationError, SimulatorError
from mosaik_api_v3.connection import RemoteException

Item = TypeVar("Item")
_CANCEL_S = 5.0


def run_world(build: Callable[[mosaik.World], None], until: int, lazy_stepping: bool) -> None:
    """Build a world and run it. Whatever ends it early is raised, which mosaik itself does not always do."""
    loop = asyncio.new_event_loop()
    world = mosaik.World(cache=False, skip_greetings=True, configure_logging=False, asyncio_loop=loop)
    with world:
        build(world)
        connections = asyncio.all_tasks(loop)  # to remote simulators, and needed to stop them
        try:
            world.run(until, print_progress=False, lazy_stepping=lazy_stepping)
            for runner in world.compile(use_cache=True).values():
                if runner.task.done():
                    runner.task.result()
        except RemoteException as error:
            cause = f"{error.remote_type}: {error.remote_msg}"
            raise SimulationError(f"the simulator {error.source} failed with {cause}") from error
        except SimulatorError as error:  # such as a connection that broke
            raise SimulationError(str(error)) from error
        finally:
            _cancel(loop, asyncio.all_tasks(loop) - connections)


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
