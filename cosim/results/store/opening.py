"""Opening an SQLite file to read it, wherever it lies: on a network share, or on a read-only disk."""

import sqlite3
from pathlib import Path, PurePath

_PATIENCE_S = 60
_CANNOT_WRITE = (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)


def sqlite_uri(path: PurePath, options: str) -> str:
    """Of an absolute path. SQLite refuses a server as the URI's authority, but takes it in the path."""
    uri = path.as_uri()
    if not uri.startswith("file:///"):
        uri = uri.replace("file://", "file:////", 1)
    return f"{uri}?{options}"


def open_to_read(path: Path) -> sqlite3.Connection:
    """A connection inside a transaction, so that all its queries see the same intervals."""
    path = path.resolve()
    try:
        # Not mode=ro: after a crash the first to open the file must be able to finish its recovery.
        # SQLite falls back to reading alone where it may not write.
        return _begin(sqlite_uri(path, "mode=rw"))
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF not in _CANNOT_WRITE:
            raise
        # A file that was left in WAL mode is read through two more beside it, which SQLite cannot make here.
        logs = (path.with_name(f"{path.name}-{kind}") for kind in ("wal", "journal"))
        if log := next((log for log in logs if log.exists() and log.stat().st_size), None):
            cause = f"its latest intervals are in {log.name}; copy the folder to where you may write"
            raise sqlite3.OperationalError(f"{error}: {cause}") from error
        return _begin(sqlite_uri(path, "mode=ro&immutable=1"))  # with no log, the file holds everything


def _begin(uri: str) -> sqlite3.Connection:
    database = sqlite3.connect(uri, timeout=_PATIENCE_S, uri=True)
    try:
        database.execute("PRAGMA query_only = ON")
        database.execute("BEGIN")
        database.execute("PRAGMA schema_version")  # the first read, which is what opens the log
    except BaseException:
        database.close()
        raise
    return database
