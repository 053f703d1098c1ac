"""A Dask scheduler and its workers on loopback, each a process of its own."""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager

from support.sweeps import wait_for


@contextmanager
def starting():
    """Yields a function that starts `python -m ...`. Each process is ended afterwards."""
    with ExitStack() as stack:

        def started(*arguments, **options):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-m", *arguments], **options))
            stack.callback(process.kill)
            return process

        yield started


class Cluster:
    def __init__(self, start, folder, *options):
        self._start, self._folder, self._options = start, folder / "cluster", options
        self._folder.mkdir()
        file = self._folder / "scheduler.json"
        self.scheduler = self._node("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self):
        return self._node("worker", self.address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")

    def _node(self, role, *options):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return self._start("dask", role, *options, *self._options, *loopback, cwd=self._folder)
