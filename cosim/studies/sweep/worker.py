"""A case as a Dask task. All that it needs arrives in its arguments, and all that it made is returned.

The case runs in a process of its own. So a solver that crashes or holds the GIL cannot harm the worker, a
worker's threads run side by side, and one sweep's plug-ins are gone before the next.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from distributed import get_worker

from equiwatt.scenarios.errors import RunError
from equiwatt.studies.sweep.process import ALLOW_FMU, ERROR, RESULTS, RUN

_LOG_BYTES = 100_000
_POLL_S = 0.2


@dataclass(frozen=True)
class Outcome:
    files: dict[str, bytes] = field(default_factory=dict)  # of the run folder, if the case was finished
    error: str = ""
    log: str = ""  # the end of what the case printed


def run_case(release: str, files: dict[str, bytes], plugins: list[str], allow_fmu: bool = False) -> Outcome:
    """`files` are by relative path. A plug-in is one of them, or a module.

    A fault of the case is returned. Whatever is raised might not happen again, so Dask retries it.
    """
    worker = get_worker()
    if version("equiwatt") != release:
        raise RunError(f"the worker {worker.name} has equiwatt {version('equiwatt')}, not {release}")
    with tempfile.TemporaryDirectory(prefix="case-", dir=worker.local_directory) as name:
        scratch = Path(name)
        for path, contents in files.items():
            (scratch / path).parent.mkdir(parents=True, exist_ok=True)
            (scratch / path).write_bytes(contents)
        located = [str(scratch / one) if one in files else one for one in plugins]
        code, log = _play(scratch, [*([ALLOW_FMU] if allow_fmu else []), *located])
        if code == 0:
            return Outcome({path: (scratch / RUN / path).read_bytes() for path in RESULTS}, log=log)
        if (scratch / ERROR).exists():
            error = (scratch / ERROR).read_text(encoding="utf-8")
            return Outcome(error=error.replace(f"{scratch}{os.sep}", ""), log=log)
    how = f"was ended by signal {-code}" if code < 0 else f"ended with code {code}"
    raise RunError(": ".join([f"its process {how}", *log.strip().splitlines()[-1:]]))


def _play(scratch: Path, arguments: list[str]) -> tuple[int, str]:
    command = [sys.executable, "-P", "-m", "equiwatt.studies.sweep.process", str(scratch), *arguments]
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    with tempfile.TemporaryFile() as log:
        # In a session of its own, Ctrl-C does not reach it. Closing its standard input is what ends it.
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, start_new_session=True
        ) as process:
            while process.returncode is None:
                try:
                    process.wait(_POLL_S)
                except subprocess.TimeoutExpired:
                    if _abandoned():
                        process.kill()
        log.seek(max(0, log.seek(0, os.SEEK_END) - _LOG_BYTES))
        return process.returncode, log.read().decode(errors="replace")


def _abandoned() -> bool:
    """Dask cannot stop a task that has begun, so the task asks whether anyone still waits for it."""
    try:
        worker = get_worker()
        task = worker.state.tasks[worker.get_current_task()]
    except (ValueError, KeyError):  # the worker has closed
        return True
    return task.state == "cancelled" or worker.status.name in ("closing", "closed")
