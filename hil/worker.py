"""The threads that talk to devices, so that a dead one holds up neither the others nor the clock."""

import threading
import time

from equiwatt.hil.board import Board
from equiwatt.hil.driver import Driver

_TICK_S = 0.1
_SAFE_STATE_TIMEOUTS = 3  # how long the safe state is tried for
_LEAST_SAFE_STATE_S = 3.0


class Worker:
    """Serves the links on one line, until the board says stop. It ends by writing their safe state."""

    def __init__(self, drivers: list[Driver], board: Board) -> None:
        self.drivers, self._board = drivers, board
        self.defect: Exception | None = None
        self.unsafe: list[str] = []  # after the end: a message for each link that is not known to be safe
        self._wake = threading.Event()
        # Not a daemon: a second Ctrl-C must not cut the safe state short.
        self._thread = threading.Thread(target=self._run, name=f"link {drivers[0].station.name}")

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def join(self) -> None:
        if self._thread.ident is not None:
            self._thread.join()

    def _run(self) -> None:
        for task in (self._serve, self._make_safe):
            try:
                task()
            except Exception as error:  # noqa: BLE001  # the run raises it, once the devices are safe
                self.defect = self.defect or error
                with self._board.lock:
                    self._board.stopping = True
                    self._board.lock.notify_all()
        for driver in self.drivers:
            if cause := driver.control.unsafe_cause():
                self.unsafe.append(f"{driver.station.name} has not confirmed its safe state ({cause})")
            driver.close()

    def _serve(self) -> None:
        while not self._board.stopping:
            if not threading.main_thread().is_alive():
                self._board.stopping = True
            self._wake.clear()
            due = [driver.service() for driver in self.drivers if not self._board.stopping]
            self._wake.wait(max(min([*due, time.monotonic() + _TICK_S]) - time.monotonic(), 0.0))

    def _make_safe(self) -> None:
        waiting = sorted((d for d in self.drivers if d.control.is_armed), key=lambda d: bool(d.outage))
        patience_s = max([_LEAST_SAFE_STATE_S, *(_SAFE_STATE_TIMEOUTS * d.timeout_s for d in waiting)])
        deadline = time.monotonic() + patience_s
        while waiting and time.monotonic() < deadline:
            for driver in waiting:
                driver.send(beat_now=True)
                driver.poll()
            again_at = time.monotonic() + 0.5
            while (
                waiting := [d for d in waiting if d.control.unsafe_cause()]
            ) and time.monotonic() < again_at:
                time.sleep(0.01)
