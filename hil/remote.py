"""The gateway in a process of its own, as the run sees it. `hil.host` is that process.

A solver or a plug-in may hold Python's interpreter lock for minutes, and threads would then stand still. In
another process, polling, the heartbeat and the safe state go on, even if the run is frozen or killed.
"""

import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

from equiwatt.hil.errors import LinkError
from equiwatt.hil.gateway import HardwareGateway
from equiwatt.hil.stepping import Emulators
from equiwatt.hil.wiring import Wiring
from equiwatt.scenarios.gateway import Delivery
from equiwatt.scenarios.messages import Decision, Json, Plan, Signals

_OWN_SIGNAL_S = 2.0  # for our handler to run, after the host has heard of the same signal
_GONE = "the hardware's process has ended"
_passing_on = threading.Event()


def _keep_signals_here() -> None:
    if _passing_on.is_set():
        signal.set_wakeup_fd(-1)
        _passing_on.clear()


if hasattr(os, "register_at_fork"):  # a signal to a plug-in's worker is none to the run
    os.register_at_fork(after_in_child=_keep_signals_here)


class RemoteGateway:
    """Implements `scenarios.gateway.Gateway`. `close` writes the safe state, and must always be called."""

    def __init__(self, wiring: Wiring, *, arm: bool = False, emulators: Emulators | None = None) -> None:
        self._wiring, self._arm, self._emulators = wiring, arm, emulators
        self._found: dict[str, dict[str, float]] = {}
        self._interrupted = threading.Event()
        self._has_begun = False
        self._alarm, theirs = socket.socketpair()
        self._alarm.setblocking(False)
        with theirs:
            # In a session of its own, so that a terminal's Ctrl-Z or hang-up does not reach it.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "equiwatt.hil.host"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
                pass_fds=() if sys.platform == "win32" else (theirs.fileno(),),
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            if sys.platform == "win32":
                alarm: object = theirs.share(self._process.pid)
            else:
                alarm = theirs.fileno()
            self._has_wakeup = self._pass_on_signals()
            try:
                self._ask("open", wiring.without_devices(), arm, emulators and emulators.addresses, alarm)
            except BaseException:
                self.close()
                raise

    def begin(self, time_s: int) -> Delivery:
        self._has_begun = True
        delivery: Delivery = self._ask("begin", time_s)
        return delivery

    def command(self, decision: Decision) -> None:
        """A game's own objects may not cross to another process, so only the bound signals are sent."""
        hardware, plan = self._wiring.hardware, decision.plan
        setpoints = _only(decision.setpoints, list(hardware.setpoints))
        plan = plan and Plan(plan.edges_s, _only(plan.schedules, list(hardware.readings)))
        self._ask("command", replace(decision, setpoints=setpoints, plan=plan))

    def wait(self, from_s: int, until_s: int) -> Delivery:
        delivery: Delivery = self._ask("wait", from_s, until_s)
        return delivery

    def book(self, signals: Signals) -> None:
        self._ask("book", _only(signals, list(self._wiring.hardware.readings)))

    def interrupt(self) -> None:
        self._interrupted.set()
        with suppress(OSError):  # it has heard already, or has ended
            self._alarm.send(b"\0")

    def state(self) -> Json:
        return dict(self._ask("state"))

    def restore(self, state: Json) -> None:
        self._ask("restore", state)

    def close(self) -> list[str]:
        """Returns a message for each real device that has not confirmed its safe state."""
        assert self._process.stdin is not None and self._process.stdout is not None
        self.interrupt()
        with suppress(LinkError):
            self._send(None)  # a plug-in's fork may hold the pipe open
        with suppress(OSError):
            self._process.stdin.close()
        try:
            while (message := self._receive())[0] != "closed":
                pass  # the answer to a call that was cut short
            unsafe = list(message[1])
        except LinkError:
            unsafe = self._rescue()
        finally:
            if self._has_wakeup:
                _keep_signals_here()
            self._alarm.close()
            self._process.stdout.close()
        self._process.wait()
        return unsafe

    def _pass_on_signals(self) -> bool:
        """Python writes a signal's number to this socket at once, while its handler waits for the lock."""
        if threading.current_thread() is not threading.main_thread():
            return False
        before = signal.set_wakeup_fd(self._alarm.fileno(), warn_on_full_buffer=False)
        if before != -1:  # an event loop needs it, and the handler's `interrupt` will have to do
            signal.set_wakeup_fd(before)
            return False
        _passing_on.set()
        return True

    def _rescue(self) -> list[str]:
        self._process.wait()
        if not (self._arm and self._has_begun):
            return []
        return HardwareGateway(self._wiring.only_real(), arm=True).rescue(self._found)

    def _ask(self, method: str, *arguments: object) -> Any:
        self._send((method, arguments))
        while True:
            kind, content = self._receive()
            if kind == "advance":
                assert self._emulators is not None
                self._send(self._emulators.advance(*content))
            elif kind == "error":
                raise content
            elif kind == "result":
                result, is_stopping = content
                if is_stopping and method in ("begin", "wait") and not self._interrupted.wait(_OWN_SIGNAL_S):
                    raise LinkError("the hardware's process was told to stop")
                return result

    def _send(self, message: object) -> None:
        assert self._process.stdin is not None
        try:
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()
        except OSError:
            raise LinkError(_GONE) from None

    def _receive(self) -> tuple[str, Any]:
        assert self._process.stdout is not None
        while True:
            try:
                kind, content = pickle.load(self._process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                raise LinkError(_GONE) from None
            if kind == "log":
                logging.getLogger(content[0]).log(content[1], "%s", content[2])
            elif kind == "found":
                self._found = content
            else:
                return kind, content


def _only(values: dict[str, dict[str, Any]], keys: list[str]) -> dict[str, dict[str, Any]]:
    kept: dict[str, dict[str, Any]] = {}
    for device, _, name in (key.rpartition(".") for key in keys):
        if name in values.get(device, {}):
            kept.setdefault(device, {})[name] = values[device][name]
    return kept
