"""The process behind `hil.remote`. It writes the safe state and ends as soon as the run stops or is gone."""

import logging
import pickle
import queue
import signal
import socket
import sys
import threading
import traceback
from collections import Counter
from contextlib import suppress
from typing import IO, Any

from equiwatt.hil.board import log
from equiwatt.hil.errors import LinkError
from equiwatt.hil.gateway import HardwareGateway
from equiwatt.hil.stepping import Report
from equiwatt.hil.wiring import Wiring
from equiwatt.scenarios.address import Address
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Json

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_MOST_WAITING_LINES = 10_000  # of the log, while the run does not listen
_LOOK_S = 0.05


class Host(logging.Handler):
    """Answers the run's calls, and stands in for its emulators and its log. No link waits for the run."""

    def __init__(self, requests: IO[bytes], replies: IO[bytes]) -> None:
        super().__init__()
        self._requests, self._replies = requests, replies
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._gateway: HardwareGateway | None = None
        self._is_heard = True
        self.addresses: dict[str, Address] = {}

    def serve(self) -> None:
        sender = threading.Thread(target=self._send_all)
        sender.start()
        unsafe: list[str] = []
        try:
            with suppress(EOFError, pickle.UnpicklingError):  # the run is over
                while True:
                    self._answer(*self._receive())
        finally:
            try:
                unsafe = self._gateway.close() if self._gateway else []
                self._post("closed", unsafe)
            finally:
                self._outbox.put(None)
                sender.join()
        if not self._is_heard:
            for message in unsafe:
                print(f"error: {message}", file=sys.stderr)

    def advance(self, time_s: int, commands: Counter[str], state: Json | None) -> Report:
        self._post("advance", (time_s, commands, state))
        report: Report = self._receive()
        return report

    def emit(self, record: logging.LogRecord) -> None:
        if self._outbox.qsize() < _MOST_WAITING_LINES:
            self._post("log", (record.name, record.levelno, record.getMessage()))

    def _receive(self) -> Any:
        if (message := pickle.load(self._requests)) is None:
            raise EOFError
        return message

    def _answer(self, method: str, arguments: tuple[Any, ...]) -> None:
        try:
            call: Any = self._open if method == "open" else getattr(self._gateway, method)
            result = call(*arguments)
        except EOFError:
            raise
        except (InputError, LinkError) as error:
            self._post("error", error)
        except Exception:  # noqa: BLE001  # the run raises it, and then has the devices made safe
            self._post("error", RuntimeError(f"in the hardware's process:\n{traceback.format_exc()}"))
        else:
            self._post("result", (result, self._gateway and self._gateway.is_stopping))

    def _open(self, wiring: Wiring, arm: bool, addresses: dict[str, Address] | None, alarm: Any) -> None:
        self.addresses = addresses or {}
        self._gateway = gateway = HardwareGateway(wiring, arm=arm, emulators=self if addresses else None)
        for number in _STOP_SIGNALS:  # a service manager signals every process of the run
            signal.signal(number, lambda *_: gateway.interrupt())
        if sys.platform == "win32":
            line = socket.fromshare(alarm)
        else:
            line = socket.socket(fileno=alarm)
        threading.Thread(target=self._listen, args=(gateway, line), daemon=True).start()

    def _listen(self, gateway: HardwareGateway, line: socket.socket) -> None:
        """The run sends a zero to stop us, and Python the number of each signal that the run gets."""
        found: dict[str, dict[str, float]] = {}
        line.settimeout(_LOOK_S)
        with line, suppress(ConnectionError):
            while True:
                if (now := gateway.found) != found:  # so that the run can hand back if we are killed
                    self._post("found", found := now)
                with suppress(TimeoutError):
                    if not (numbers := line.recv(64)) or {0, *_STOP_SIGNALS} & set(numbers):
                        break
        gateway.interrupt()

    def _post(self, kind: str, content: object) -> None:
        self._outbox.put(pickle.dumps((kind, content)))

    def _send_all(self) -> None:
        while (message := self._outbox.get()) is not None:
            try:
                self._replies.write(message)
                self._replies.flush()
            except OSError:
                self._is_heard = False
        with suppress(OSError):
            self._replies.close()


if __name__ == "__main__":
    pipe, sys.stdout = sys.stdout.buffer, sys.stderr
    host = Host(sys.stdin.buffer, pipe)
    log.addHandler(host)
    host.serve()
