"""One writer to a folder.

The lock is SQLite's own, on an empty file: it works on every system, and ends with the process that holds it.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from equiwatt.results.store.opening import sqlite_uri
from equiwatt.scenarios.errors import InputError

LOCK = "run.lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    try:
        # The wait outlasts a glance by `is_locked`.
        lock = sqlite3.connect(folder / LOCK, timeout=0.5, isolation_level=None)
    except sqlite3.OperationalError as error:
        raise InputError.at("", f"cannot write to this folder: {error}", str(folder)) from error
    with closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            cause = "another run is writing to" if _is_busy(error) else f"{error}: cannot lock"
            raise InputError.at("", f"{cause} this folder", str(folder)) from error
        yield


def is_locked(folder: Path) -> bool:
    if not (folder / LOCK).is_file():
        return False
    address = sqlite_uri((folder / LOCK).resolve(), "mode=ro")
    with closing(sqlite3.connect(address, timeout=0, uri=True)) as lock:
        try:
            lock.execute("PRAGMA schema_version")
        except sqlite3.OperationalError as error:
            if not _is_busy(error):
                raise
            return True
    return False


def _is_busy(error: sqlite3.Error) -> bool:
    return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
