"""A copy of a run folder that is whole, even while the run goes on."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from equiwatt.results.files import make_folder
from equiwatt.results.store.folder import SUMMARY
from equiwatt.results.store.latest import LATEST
from equiwatt.results.store.lock import LOCK
from equiwatt.results.store.reader import Reader
from equiwatt.results.store.schema import DATABASE
from equiwatt.scenarios.errors import InputError, RunError

# What belongs to the process that writes the run, and answers that may be of fewer intervals.
_LEFT_OUT = (LOCK, LATEST, DATABASE, f"{DATABASE}-*", "*.draft", SUMMARY, "report.html")


def copy_run(source: Path, target: Path) -> None:
    """Into a new or empty folder, which stays empty on failure."""
    reader = Reader(source)
    if target.resolve().is_relative_to(source.resolve()):
        raise InputError.at("", "is inside the run that is to be copied; choose another folder", str(target))
    make_folder(target)
    if any(target.iterdir()):
        raise InputError.at("", "is not empty; copy the run into a new folder", str(target))
    try:
        for path in source.iterdir():
            if not any(map(Path(path.name).match, _LEFT_OUT)):
                _copy(path, target / path.name)
        _back_up(reader, target / DATABASE)  # after the inputs, since it makes the folder a run
    except BaseException:
        for path in target.iterdir():
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
        raise


def _copy(path: Path, copy: Path) -> None:
    """Without permissions, so that the copy of a read-only run can be resumed."""
    if path.is_dir() and not path.is_symlink():
        copy.mkdir()
        for inner in path.iterdir():
            _copy(inner, copy / inner.name)
    else:
        shutil.copyfile(path, copy, follow_symlinks=False)


def _back_up(reader: Reader, path: Path) -> None:
    draft = path.with_name(f"{path.name}.draft")
    try:
        with closing(sqlite3.connect(draft)) as copy:
            reader.back_up(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # one file, with no log beside it
    except sqlite3.DatabaseError as error:
        raise RunError(f"cannot copy the run to {path}: {error}") from error
    draft.replace(path)
