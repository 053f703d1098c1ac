"""The first Ctrl-C ends a long `exact` solve at once, with nothing but our own JSON on standard output."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from support.cli import equiwatt_json
from support.sweeps import wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")

# Makes the file `solving` once SCIP has been at work for half a second.
WATCHER = """
import threading, time
from pathlib import Path

def watch():
    seen = 0
    while seen < 10:
        seen = seen + 1 if any(one.name.startswith("scip") for one in threading.enumerate()) else 0
        time.sleep(0.05)
    Path("solving").touch()

threading.Thread(target=watch, daemon=True).start()
"""
# No proof with a gap of zero comes within an hour, so an end within two minutes is the interrupt's doing.
ENDLESS = [
    "market.method=exact",
    "market.exact_gap=1e-12",
    "market.exact_time_limit=1h",
    "market.deadline=2h",
]
PATIENCE_S = 120


def interrupted(folder, *arguments):
    (folder / "watcher.py").write_text(WATCHER)
    options = ["--plugin", "watcher.py", "--json", *(f"--set={setting}" for setting in ENDLESS)]
    command = [sys.executable, "-m", "equiwatt.cli", *arguments, *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, start_new_session=True, **pipes) as process:
        try:
            wait_for(lambda: (folder / "solving").exists() or process.poll() is not None, 600)
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            stdout, stderr = process.communicate(timeout=PATIENCE_S)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 1 and "Traceback" not in stderr and "CTRL-C" not in stderr, stderr
    return json.loads(stdout), stderr


def test_solve(tmp_path):
    said, _ = interrupted(tmp_path, "solve", "community")
    assert said["error"] == "interrupted"


def test_run(tmp_path):
    said, stderr = interrupted(tmp_path, "run", "community", "--out", "run")
    assert (said["finished"], said["intervals"], said["fallback_intervals"]) == (False, 0, 0)
    assert said == json.loads((tmp_path / "run/summary.json").read_text())
    assert "equiwatt run run --resume" in stderr
    assert equiwatt_json("export", tmp_path / "run", "--to", tmp_path / "tables")["intervals"] == 0
