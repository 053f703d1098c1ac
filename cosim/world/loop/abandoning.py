"""Leaving the loop early, even from the middle of a game that would take minutes."""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stopped(BaseException):
    """Leaves mosaik, which has no way to end a run early. No `except Exception` in a game holds it up."""


class Abandonable:
    """Marks work whose result a stopped run has no use for, so that it may be broken off anywhere."""

    def __init__(self, check_stop: Callable[[], None]) -> None:
        self._check_stop = check_stop
        self._thread: int | None = None
        self._lock = threading.RLock()  # a signal handler may run on the thread that holds it

    @contextmanager
    def work(self) -> Iterator[None]:
        try:
            self._thread = threading.get_ident()
            self._check_stop()
            yield
        finally:
            with self._lock:
                self._thread = None

    def abandon(self) -> None:
        """Raise `Stopped` in the work, if any is under way. From a signal handler, that may be right here."""
        with self._lock:
            thread, self._thread = self._thread, None
            if thread == threading.get_ident():
                raise Stopped
            if thread is not None:  # in a notebook the loop has a thread of its own, which gets no signals
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(Stopped))
