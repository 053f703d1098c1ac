"""Reading run.sqlite, which may still be growing."""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from equiwatt.results.store.codec import unpack, unpack_matrix, unpack_small
from equiwatt.results.store.opening import open_to_read
from equiwatt.results.store.schema import APPLICATION_ID, DATABASE, DECISION_COLUMNS, FORMAT_VERSION, Column
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Array, Json

Span = tuple[int, int]  # the intervals that end after the first time, and no later than the second
_BATCH_VALUES = 500_000


class Reader:
    """Sees the intervals that were stored when it was made. It holds the file open only while it reads."""

    def __init__(self, folder: Path) -> None:
        self._path = folder.absolute() / DATABASE
        if not self._path.is_file():
            cause = f"not a run folder: it holds no {DATABASE}" if folder.exists() else "no such run folder"
            raise InputError.at("", cause, str(folder))
        with self._open() as database:
            self.format_version = self._check_format(database)
            self.header: Json = {
                key: json.loads(text) for key, text in database.execute("SELECT * FROM header")
            }
            self.start_s: int = self.header["time"]["start_s"]
            self.interval_s: int = self.header["time"]["interval_s"]
            self.end_s: int = (database.execute("SELECT end_s FROM checkpoint").fetchone() or [self.start_s])[
                0
            ]
            self._series = {name: (key, rows) for key, name, rows in database.execute("SELECT * FROM series")}

    @property
    def intervals(self) -> int:
        return (self.end_s - self.start_s) // self.interval_s

    @property
    def finished(self) -> bool:
        return bool(self.intervals == self.header["time"]["intervals"])

    @property
    def series(self) -> list[str]:
        return list(self._series)

    def rows_per_interval(self, name: str) -> int:
        return int(self._series.get(name, (0, 1))[1])

    def columns(self, name: str) -> list[Column]:
        """Every column that a numeric table has had. A table that has not begun has none."""
        with self._open() as database:
            column_sets = self._column_sets(database, name)
        return list(dict.fromkeys(column for columns in column_sets.values() for column in columns))

    def spans(self, values_per_interval: int, within: Span | None = None) -> Iterator[Span]:
        """The run, or a part of it, in pieces of a few megabytes. An empty run is one empty piece."""
        after_s, until_s = within or (self.start_s, self.end_s)
        length_s = max(_BATCH_VALUES // max(values_per_interval, 1), 1) * self.interval_s
        for first_s in range(after_s, max(until_s, after_s + 1), length_s):
            yield first_s, min(first_s + length_s, until_s)

    def batches(
        self, name: str, columns: Sequence[Column], within: Span | None = None
    ) -> Iterator[tuple[NDArray[np.int64], Array]]:
        for span in self.spans(len(columns) * self.rows_per_interval(name), within):
            yield self.matrix(name, columns, span)

    def matrix(self, name: str, columns: Sequence[Column], span: Span) -> tuple[NDArray[np.int64], Array]:
        """The end of each row's period, and rows × columns. What was not recorded is NaN."""
        series, rows = self._series.get(name, (0, 1))
        period_s = self.interval_s // rows
        ends_s = np.arange(span[0] + period_s, span[1] + 1, period_s, dtype=np.int64)
        matrix = np.full((len(ends_s), len(columns)), np.nan)
        wanted = {column: position for position, column in enumerate(columns)}
        with self._open() as database:
            column_sets = self._column_sets(database, name)
            moves: dict[int, np.ndarray] = {}  # by column set: positions in the chunk, and in the matrix
            query = (
                "SELECT end_s, column_set, matrix FROM chunks WHERE series = ? AND end_s > ? AND end_s <= ?"
            )
            for end_s, column_set, data in database.execute(query, (series, *span)):
                if column_set not in moves:
                    stored = enumerate(column_sets[column_set])
                    pairs = [(position, wanted[column]) for position, column in stored if column in wanted]
                    moves[column_set] = np.array(pairs, dtype=int).reshape(-1, 2).T
                source, target = moves[column_set]
                last = (end_s - span[0]) // period_s
                matrix[last - rows : last, target] = unpack_matrix(data, rows)[:, source]
        return ends_s, matrix

    def extreme(self, name: str, column: Column, pick: np.ufunc) -> float:
        """By `np.fmin` or `np.fmax`. NaN if no row has a value."""
        picked = [pick.reduce(matrix[:, 0], initial=np.nan) for _, matrix in self.batches(name, [column])]
        return float(pick.reduce(picked, initial=np.nan))

    def documents(self, kind: str, within: Span | None = None) -> Iterator[Any]:
        """In order of time."""
        query = "SELECT packed FROM documents WHERE kind = ? AND end_s > ? AND end_s <= ? ORDER BY end_s"
        for span in self.spans(_BATCH_VALUES // 1000, within):
            with self._open() as database:
                rows = database.execute(query, (kind, *span)).fetchall()
            for (packed,) in rows:
                with self._refusing_damage():
                    document = unpack_small(packed)
                yield document

    def decisions(self, span: Span) -> list[tuple[Any, ...]]:
        """Rows of DECISION_COLUMNS, in the order in which they were made."""
        query = (
            f"SELECT {', '.join(DECISION_COLUMNS)} FROM decisions WHERE end_s > ? AND end_s <= ? ORDER BY id"
        )
        with self._open() as database:
            return database.execute(query, span).fetchall()

    def checkpoint(self) -> Json | None:
        """The state after the last interval, if there is one."""
        with self._open() as database:
            row = database.execute("SELECT state FROM checkpoint").fetchone()
        return unpack(row[0]) if row else None

    def back_up(self, copy: sqlite3.Connection) -> None:
        """Write the database as it is now into another, unmoved by what a run adds meanwhile."""
        with self._refusing_damage():
            database = open_to_read(self._path)
        with closing(database):
            database.backup(copy)

    def _column_sets(self, database: sqlite3.Connection, name: str) -> dict[int, list[Column]]:
        query = "SELECT id, json FROM column_sets WHERE series = ? ORDER BY id"
        return {
            key: [column if isinstance(column, str) else tuple(column) for column in json.loads(text)]
            for key, text in database.execute(query, (self._series.get(name, (0, 1))[0],))
        }

    def _check_format(self, database: sqlite3.Connection) -> int:
        (application,) = database.execute("PRAGMA application_id").fetchone()
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if application != APPLICATION_ID:
            raise InputError.at("", "this database was not written by equiwatt", str(self._path))
        if version > FORMAT_VERSION:
            cause = (
                f"it has format {version}, and this release reads up to {FORMAT_VERSION}: upgrade equiwatt"
            )
            raise InputError.at("", cause, str(self._path))
        return int(version)

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        with self._refusing_damage(), closing(open_to_read(self._path)) as database:
            yield database

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, zlib.error, json.JSONDecodeError) as error:
            raise InputError.at("", f"cannot be read: {error}", str(self._path)) from error
