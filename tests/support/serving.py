"""`equiwatt serve` and a run to watch, in threads of this process."""

import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from support.running import run_site
from support.runs import ScriptedGateway

from equiwatt.report.live import LiveServer
from equiwatt.scenarios.gateway import Delivery


@contextmanager
def serving(folder):
    with LiveServer(folder, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield server
        finally:
            server.shutdown()


class HeldGateway(ScriptedGateway):
    """Hardware that holds the run at each step, until the test lets it go on."""

    def __init__(self):
        self._orders, self.waiting, self._free = queue.Queue(), threading.Semaphore(0), False

    def wait(self, from_s, until_s):
        self.waiting.release()
        readings = None if self._free else self._orders.get(timeout=300)
        self._free = readings is None
        return Delivery(until_s, {} if self._free else readings(until_s))

    def step(self, readings=lambda time_s: {}):
        self._orders.put(readings)
        assert self.waiting.acquire(timeout=300)

    def release(self):
        self._orders.put(None)


@contextmanager
def held_run(site, folder):
    """Yields the gateway. On leaving, the run goes on to its end."""
    gateway = HeldGateway()
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(run_site, site, folder, gateway=gateway, report=None)
        try:
            assert gateway.waiting.acquire(timeout=300)
            yield gateway
        finally:
            gateway.release()
            run.result()
