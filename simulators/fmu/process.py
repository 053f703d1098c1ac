"""The FMUs of a plant, in a process of their own. Run as a module, this is that process.

So an FMU that crashes ends the run in good order, with real devices left safe, and nothing that an FMU prints
gets into a command's JSON.
"""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from equiwatt.scenarios.errors import RunError

_EXIT_PATIENCE_S = 10.0


class FmuProcess:
    """It ends when its input closes, so it never outlives the run."""

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="equiwatt-fmu-")
        # In a session of its own, so that Ctrl-C leaves it there to finish the step.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self.close = weakref.finalize(self, _end, self._process, folder)

    def ask(self, device: str, action: str, argument: Any = None) -> Any:
        """`action` is `load`, or a method of `Instance`. Raises RunError with what became of the FMU."""
        assert self._process.stdin is not None and self._process.stdout is not None
        try:
            _send(self._process.stdin, (device, action, argument))
            failure, answer = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            code = self._process.returncode
            how = f"{signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
            raise RunError(f"the FMU of {device} crashed ({how})") from None
        except KeyboardInterrupt:  # the user will not wait for this step
            self._process.kill()
            raise
        if failure:
            raise RunError(f"the FMU of {device} failed {failure}")
        return answer


def _end(process: subprocess.Popen[bytes], folder: str) -> None:
    with suppress(OSError), process:  # what could not be sent fails again as the pipe is closed
        try:
            process.communicate(timeout=_EXIT_PATIENCE_S)
        except subprocess.TimeoutExpired:
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


def _send(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def _serve(requests: IO[bytes], replies: IO[bytes], folder: Path) -> None:
    from equiwatt.simulators.fmu.instance import Instance

    instances: dict[str, Instance] = {}
    sound: dict[str, Instance] = {}  # after an error, FMI allows no further call
    with suppress(EOFError, BrokenPipeError):  # the run is over
        while True:
            device, action, argument = pickle.load(requests)
            failure, answer = "", None
            if action == "load":  # each from a copy of its own, since some can be loaded only once
                instances[device] = Instance(device, argument, folder / str(len(instances)))
            else:
                instance = sound[device] = instances[device]
                try:
                    answer = getattr(instance, action)(argument)
                except Exception as error:  # noqa: BLE001 (FMPy raises plain ones; the run reports it)
                    said = "; ".join([*filter(None, instance.messages), str(error)])
                    failure = f"to {action}, at {sound.pop(device).time_s} s of its own time: {said}"
            _send(replies, (failure, answer))
    for instance in sound.values():
        instance.end()


if __name__ == "__main__":
    # Native code writes to the descriptor itself, so the replies move to another.
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    try:
        _serve(sys.stdin.buffer, pipe, Path(sys.argv[1]))
    finally:
        shutil.rmtree(sys.argv[1], ignore_errors=True)  # the run may have been killed
