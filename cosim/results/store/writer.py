"""Writing run.sqlite, one transaction an interval."""

import json
import math
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from equiwatt.results.plain import plain
from equiwatt.results.store.codec import pack, pack_matrix, pack_small
from equiwatt.results.store.schema import (
    APPLICATION_ID,
    DECISION_COLUMNS,
    FORMAT_VERSION,
    SCHEMA,
    Chunk,
    Column,
    Entry,
)
from equiwatt.scenarios.errors import RunError
from equiwatt.scenarios.messages import Json

# A commit always survives the death of the process. To survive a power cut it must wait for the disk, which a
# run that makes many intervals a second does only this often.
_SYNC_EVERY_S = 1.0
_READERS_PATIENCE_S, _READERS_POLL_S = 2.0, 0.01
_ADD_DECISION = (
    f"INSERT INTO decisions (end_s, {', '.join(DECISION_COLUMNS)}) VALUES (?{', ?' * len(DECISION_COLUMNS)})"
)


def create_database(path: Path, header: Json) -> None:
    """The file appears whole or not at all."""
    draft = path.with_name(f"{path.name}.draft")
    draft.unlink(missing_ok=True)
    with _failing_as_run_error(path), closing(sqlite3.connect(draft)) as database:
        database.executescript(
            f"""PRAGMA journal_mode = OFF;
            PRAGMA application_id = {APPLICATION_ID};
            PRAGMA user_version = {FORMAT_VERSION};
            BEGIN; {SCHEMA}"""
        )
        rows = [(key, json.dumps(plain(value))) for key, value in header.items()]
        database.executemany("INSERT INTO header VALUES (?, ?)", rows)
        database.commit()
    draft.replace(path)


class Writer:
    """Appends intervals. Others can read all the while. After a failure it can only be closed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._synced_at, self._syncing = -math.inf, False
        self._latest: dict[str, tuple[tuple[Column, ...], tuple[int, int]]] = {}  # columns, and their ids
        with _failing_as_run_error(path):
            # The loop may call from a thread of its own, but never from two at once.
            self._database = sqlite3.connect(path, timeout=60, check_same_thread=False)
            self._database.execute("PRAGMA journal_mode = WAL")

    def append(self, entry: Entry, state: Json) -> None:
        """Store an interval together with the state that follows it, or neither."""
        database, now = self._database, time.monotonic()
        sync = now - self._synced_at >= _SYNC_EVERY_S
        self._synced_at = now if sync else self._synced_at
        with _failing_as_run_error(self._path), database:
            if sync != self._syncing:
                database.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
                self._syncing = sync
            chunks = [(*self._identify(name, chunk), chunk) for name, chunk in entry.chunks.items()]
            rows = [(s, entry.end_s, c, pack_matrix(chunk.matrix)) for s, c, chunk in chunks if chunk.columns]
            database.executemany("INSERT INTO chunks VALUES (?, ?, ?, ?)", rows)
            documents = [(kind, entry.end_s, pack_small(value)) for kind, value in entry.documents.items()]
            database.executemany("INSERT INTO documents VALUES (?, ?, ?)", documents)
            database.executemany(_ADD_DECISION, [(entry.end_s, *row) for row in entry.decisions])
            database.execute("REPLACE INTO checkpoint VALUES (1, ?, ?)", (entry.end_s, pack(state)))

    def add_document(self, kind: str, end_s: int, value: Json) -> None:
        """Store what was worked out from the intervals up to `end_s`."""
        with _failing_as_run_error(self._path), self._database as database:
            database.execute("REPLACE INTO documents VALUES (?, ?, ?)", (kind, end_s, pack_small(value)))

    def close(self) -> None:
        """Fold the log into the one file, which can then be copied alone and read from a read-only disk."""
        with closing(self._database) as database:
            give_up_at = time.monotonic() + _READERS_PATIENCE_S
            while True:
                try:
                    database.execute("PRAGMA busy_timeout = 0")  # SQLite would not wait for every reader
                    database.execute("PRAGMA synchronous = FULL")
                    database.execute("PRAGMA journal_mode = DELETE")
                    return
                except sqlite3.OperationalError as error:
                    # On a full disk, or if a reader stays, the log is left. It is valid.
                    if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > give_up_at:
                        return
                time.sleep(_READERS_POLL_S)

    def _identify(self, name: str, chunk: Chunk) -> tuple[int, int]:
        """The ids of a table and of its columns, which change rarely and so are stored once."""
        if name not in self._latest or self._latest[name][0] != chunk.columns:
            execute, columns = self._database.execute, json.dumps(chunk.columns)
            execute("INSERT OR IGNORE INTO series VALUES (NULL, ?, ?)", (name, len(chunk.matrix)))
            (series,) = execute("SELECT id FROM series WHERE name = ?", (name,)).fetchone()
            key = (series, columns)
            execute("INSERT OR IGNORE INTO column_sets VALUES (NULL, ?, ?)", key)
            (column_set,) = execute(
                "SELECT id FROM column_sets WHERE series = ? AND json = ?", key
            ).fetchone()
            self._latest[name] = (chunk.columns, (series, column_set))
        return self._latest[name][1]


@contextmanager
def _failing_as_run_error(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise RunError(
            f"cannot write {path}: {error}. The intervals stored so far are safe; "
            "if the disk is full, make room and go on with --resume"
        ) from error
