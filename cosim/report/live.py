"""A run's page over HTTP, kept up with the run. Nothing here writes, and no request names a file."""

import gzip
import hashlib
import ipaddress
import json
import socket
import socketserver
import threading
import time
from dataclasses import dataclass
from functools import cached_property
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from urllib.parse import urlsplit

from equiwatt.report.markup import Html
from equiwatt.report.metered import METERED_FILE
from equiwatt.report.run_page import run_body
from equiwatt.report.shell import page
from equiwatt.report.stored import StoredRun
from equiwatt.results.store.latest import latest_readings
from equiwatt.results.store.lock import is_locked
from equiwatt.scenarios.errors import InputError

_REST = 4  # times as long as a page took to make, so that watching leaves the processor to the run


@dataclass(frozen=True)
class Snapshot:
    title: str
    body: Html

    @cached_property
    def version(self) -> str:
        return hashlib.sha256(self.body.encode()).hexdigest()[:16]


class LiveRun:
    """Makes a new snapshot only when someone asks, the run has moved on, and the rest is over."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._run = StoredRun(folder)
        self._state: object = None
        self._snapshot: Snapshot | None = None
        self._due_s = 0.0

    def snapshot(self) -> Snapshot:
        with self._lock:
            if self._snapshot is None or time.monotonic() >= self._due_s:
                began_s = time.monotonic()
                self._snapshot = self._renewed()
                self._due_s = time.monotonic() + _REST * (time.monotonic() - began_s)
            return self._snapshot

    def _renewed(self) -> Snapshot:
        # The lock is looked at first, so that a run which ends meanwhile does not seem to have stopped short.
        running, before = is_locked(self._folder), self._run
        run = StoredRun(self._folder)
        if (run.header, run.mark) == (before.header, before.mark):
            run = before if run.reader.end_s == before.reader.end_s else run.following(before)
        latest = latest_readings(self._folder) if running else None
        latest = latest if latest and latest["time_s"] > run.reader.end_s else None
        metered = self._folder / METERED_FILE
        state = running, latest, metered.exists() and metered.stat().st_mtime_ns
        if self._snapshot and run is before and state == self._state:
            return self._snapshot
        snapshot = Snapshot(run.title, run_body(run, running, latest))
        self._run, self._state = run, state
        return snapshot


class LiveServer(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")  # Windows would share a port in use

    def __init__(self, folder: Path, host: str, port: int) -> None:
        self.run, self.host = LiveRun(folder), host
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        self.is_local = ipaddress.ip_address(str(self.server_address[0])).is_loopback

    @property
    def url(self) -> str:
        return f"http://{f'[{self.host}]' if ':' in self.host else self.host}:{self.server_address[1]}/"


class _Handler(BaseHTTPRequestHandler):
    server: LiveServer
    timeout = 30
    server_version, sys_version = "equiwatt", ""

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not self._is_meant_for_us():
            self._send(HTTPStatus.FORBIDDEN, f"Open this page as {self.server.url}")
        elif path not in ("/", "/data"):
            self._send(HTTPStatus.NOT_FOUND, "There is only the run's page, at /")
        else:
            try:
                snapshot = self.server.run.snapshot()
            except InputError as error:
                self._send(HTTPStatus.SERVICE_UNAVAILABLE, "; ".join(one.cause for one in error.problems))
            else:
                self._send_snapshot(snapshot, path)

    do_HEAD = do_GET

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:  # a tab was closed
            self.close_connection = True

    def log_message(self, format: str, *args: object) -> None:
        """An open page asks every second, which would flood the terminal."""

    def _is_meant_for_us(self) -> bool:
        """A site elsewhere could point its own name at this machine, and so read a local page."""
        try:
            name = urlsplit(f"//{self.headers.get('Host', '')}").hostname or ""
            known = not self.server.is_local or name in ("localhost", self.server.host.lower())
            return known or ipaddress.ip_address(name).is_loopback
        except ValueError:
            return False

    def _send_snapshot(self, snapshot: Snapshot, path: str) -> None:
        if path == "/":
            self._send(HTTPStatus.OK, page(snapshot.title, snapshot.body, snapshot.version), "text/html")
        else:
            news = {} if self.path.endswith(f"?after={snapshot.version}") else {"body": snapshot.body}
            self._send(HTTPStatus.OK, json.dumps({"version": snapshot.version} | news), "application/json")

    def _send(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        content = text.encode()
        self.send_response(status)
        if not self.server.is_local and "gzip" in self.headers.get("Accept-Encoding", ""):
            content = gzip.compress(content, 1)
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)
