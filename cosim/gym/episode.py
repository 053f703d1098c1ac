"""An ordinary run on a thread of its own, which waits at every interval for the agent."""

import queue
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

from equiwatt.controllers.agents.seat import Seat, Turn
from equiwatt.inputs.site import Site
from equiwatt.results.records import StepRecord
from equiwatt.results.results import Results
from equiwatt.results.settlement.accounts import Settlement
from equiwatt.scenarios.messages import Array
from equiwatt.world.loop.abandoning import Stopped
from equiwatt.world.runner import run_site


class Episode:
    """Only one of the two threads works at a time, so they need no lock."""

    def __init__(self, site: Site, make_seat: Callable[[Callable[[Turn], Array]], Seat]) -> None:
        self.site, self.seat = site, make_seat(self._ask)
        self._scratch = tempfile.TemporaryDirectory(prefix="equiwatt-episode-")
        self.folder = Path(self._scratch.name, "run")
        self.payoff = 0.0  # of the interval that ended last
        self.last_step: StepRecord | None = None
        self._actions: queue.SimpleQueue[Array | None] = queue.SimpleQueue()
        self._events: queue.SimpleQueue[Turn | Results | BaseException] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="equiwatt episode", daemon=True)

    def begin(self) -> Turn | Results:
        self._thread.start()
        return self._next()

    def act(self, action: Array) -> Turn | Results:
        """The next turn, or the results after the last."""
        self._actions.put(action)
        return self._next()

    def close(self) -> None:
        self._actions.put(None)
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join()
        self._scratch.cleanup()

    def _next(self) -> Turn | Results:
        event = self._events.get()
        if isinstance(event, BaseException):
            raise event
        return event

    def _ask(self, turn: Turn) -> Array:
        self._events.put(turn)
        if (action := self._actions.get()) is None:
            raise Stopped
        return action

    def _run(self) -> None:
        try:
            self._events.put(
                run_site(
                    self.site,
                    self.folder,
                    controller=self.seat,
                    on_step=self._stepped,
                    on_settled=self._settled,
                )
            )
        except BaseException as error:  # noqa: BLE001 (raised again on the agent's thread)
            self._events.put(error)

    def _stepped(self, step: StepRecord) -> None:
        self.last_step = step

    def _settled(self, settlement: Settlement) -> None:
        self.payoff = settlement.payoffs[self.seat.party]
