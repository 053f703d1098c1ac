"""What Ctrl-C, SIGTERM and SIGHUP do to a run."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from equiwatt.world.loop import Loop

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class StopSignals:
    """While this is entered, a signal stops the loop and cuts its game short, and harms nothing else.

    So the devices' safe state and the summary are always written, however often Ctrl-C is pressed.
    """

    def __init__(self) -> None:
        self._loop: Loop | None = None
        self._signalled = self._breakable = False
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        # Only the main thread may handle signals. One that is ignored, as under nohup, stays so.
        numbers = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else []
        numbers = [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
        self._before = {number: signal.signal(number, self._handle) for number in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def stop(self, loop: Loop) -> None:
        """Name the loop that a signal stops. One that came while the loop was being made counts too."""
        self._loop = loop
        if self._signalled:
            loop.stop()

    @contextmanager
    def breakable(self) -> Iterator[None]:
        """A block that a second Ctrl-C leaves at once if it hangs. The run then ends as usual."""
        try:
            self._breakable = True
            yield
        except KeyboardInterrupt:
            self._signalled = True
        finally:
            self._breakable = False

    def _handle(self, number: int, _frame: object) -> None:
        again, self._signalled = self._signalled, True
        if self._loop:
            self._loop.stop()
            self._loop.abandon_game()
        if again and number == signal.SIGINT and self._breakable:
            raise KeyboardInterrupt
