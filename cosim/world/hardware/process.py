"""The emulators of a run, in a process of their own. Run as a module, this is that process."""

import asyncio
import pickle
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from typing import IO, Any, Self

from equiwatt.hil.errors import LinkError
from equiwatt.hil.stepping import Report
from equiwatt.inputs.plugin_loading import load_plugins, loaded_plugins
from equiwatt.inputs.site import Site
from equiwatt.scenarios.address import Address
from equiwatt.scenarios.messages import Json
from equiwatt.world.hardware.emulation import make_bench, without_networks

_EXIT_PATIENCE_S = 10.0


class EmulatorProcess:
    """Implements `hil.stepping.Emulators`. It ends when its input closes, so it never outlives the run."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.addresses: dict[str, Address] = {}

    def __enter__(self) -> Self:
        # In a session of its own, so that Ctrl-C leaves it there to take the safe state.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        try:
            self.addresses = self._ask(loaded_plugins(), without_networks(self._site))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._process.communicate(timeout=_EXIT_PATIENCE_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def advance(self, time_s: int, commands: Counter[str], state: Json | None) -> Report:
        report: Report = self._ask((time_s, commands, state))
        return report

    def _ask(self, *requests: object) -> Any:
        assert self._process.stdin is not None and self._process.stdout is not None
        try:
            for request in requests:
                _send(self._process.stdin, request)
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(OSError):  # what could not be sent stays in the buffer
                self._process.stdin.close()
            self._process.stdin = None
            raise LinkError("the emulators' process has ended") from None


def _send(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


async def _serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    load_plugins(pickle.load(requests))  # the site may hold their device kinds
    async with make_bench(pickle.load(requests), only_emulated=True) as bench:
        _send(replies, bench.addresses)
        while True:
            _send(replies, await bench.advance(*await asyncio.to_thread(pickle.load, requests)))


if __name__ == "__main__":
    pipe, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError):  # the run is over
        asyncio.run(_serve(sys.stdin.buffer, pipe))
