"""Serving a run's metrics for as long as it goes on."""

import ipaddress
import logging
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from prometheus_client import CollectorRegistry, Metric, start_http_server
from prometheus_client.registry import Collector

from equiwatt.results.records import StepRecord
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.spec.scenario import Scenario
from equiwatt.world.monitoring.metrics import RunMetrics

_LOOPBACK = "127.0.0.1"
_LONGEST_FAREWELL_S = 65.0  # Prometheus scrapes once a minute unless it is told otherwise
_ANSWER_S = 0.3  # for the last answer to leave, since its thread ends with the process
_log = logging.getLogger("equiwatt")


class _Scraped(Collector):
    """The metrics, and when they were asked for."""

    def __init__(self, metrics: RunMetrics) -> None:
        self._metrics = metrics
        self._times: deque[float] = deque(maxlen=2)
        self._end_was_seen = threading.Event()

    def collect(self) -> list[Metric]:
        self._times.append(time.monotonic())
        finished, metrics = self._metrics.finished, list(self._metrics.collect())
        if finished:
            self._end_was_seen.set()
        return metrics

    def await_last_scrape(self) -> None:
        """A run that is scraped regularly stays for one more, or it would look as if it had died."""
        if self._metrics.finished and len(times := list(self._times)) == 2:
            given_up_at = times[1] + 2 * (times[1] - times[0]) + 1
            with suppress(KeyboardInterrupt):  # all is written by now
                if self._end_was_seen.wait(min(given_up_at - time.monotonic(), _LONGEST_FAREWELL_S)):
                    time.sleep(_ANSWER_S)


@contextmanager
def monitored(scenario: Scenario, address: int | str | None) -> Iterator[Callable[[StepRecord], None] | None]:
    """Yields what to call after each step. The address is `PORT` on loopback, `HOST:PORT`, or None."""
    if address is None:
        yield None
        return
    host, port = _host_and_port(address)
    metrics, registry = RunMetrics(scenario), CollectorRegistry()
    registry.register(scraped := _Scraped(metrics))
    try:
        server, thread = start_http_server(port, host, registry)
    except (OSError, UnicodeError) as error:
        cause = f"cannot listen on {host}, port {port}: {getattr(error, 'strerror', None) or error}"
        raise InputError.at("--metrics", cause) from error
    try:
        if not ipaddress.ip_address(str(server.server_address[0])).is_loopback:
            _log.warning("anyone who can reach %s can read this run's metrics", host)
        url = f"http://{f'[{host}]' if ':' in host else host}:{server.server_port}/metrics"
        print(f"Metrics: {url}", file=sys.stderr, flush=True)
        yield metrics.record
        scraped.await_last_scrape()
    finally:
        server.shutdown()
        server.server_close()
        thread.join()


def _host_and_port(address: int | str) -> tuple[str, int]:
    host, _, port = str(address).strip().rpartition(":")
    if not (port.isdecimal() and int(port) <= 65_535) or "/" in host:
        raise InputError.at("--metrics", f"{address!r} is not PORT or HOST:PORT; write it like 9464")
    return host.strip("[] ") or _LOOPBACK, int(port)  # a socket would take no host for every address
