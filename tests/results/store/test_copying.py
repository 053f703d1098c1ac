"""Copying a run while it goes on, and opening one where nothing can be written."""

import json
import os
import shutil
import sqlite3
import tempfile
import threading
from contextlib import closing, contextmanager
from pathlib import Path, PureWindowsPath

import pytest
from support.cli import equiwatt, equiwatt_json
from support.runs import FixedGame, assert_same_run
from support.sites import small_site

from equiwatt.results.results import Results
from equiwatt.results.store.opening import sqlite_uri
from equiwatt.scenarios.errors import InputError
from equiwatt.world.runner import run_site

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and paths")
NOBODY = 65534


def run(folder, duration="1h", **options):
    return run_site(small_site(f"time.duration={duration}"), folder, game=FixedGame(), **options)


def is_in_wal_mode(folder):
    return (folder / "run.sqlite").read_bytes()[18] == 2  # the header's "write version"


def test_copies_taken_while_a_run_writes_are_whole_and_resume(tmp_path):
    live, copies, started = tmp_path / "live", [], threading.Semaphore(0)

    def copy_alongside():
        for number in range(12):
            assert started.acquire(timeout=120)
            copies.append(Results(live).copy(tmp_path / f"copy-{number}"))

    def progress(done, total):
        if done % 3 == 1:
            started.release()
        if done == total - 1:  # so that no copy can be of the finished run
            copier.join()

    copier = threading.Thread(target=copy_alongside)
    copier.start()
    truth = run(live, "12h", progress=progress).table("devices")
    assert len(copies) == 12
    for copy in copies:
        with closing(sqlite3.connect(copy.folder / "run.sqlite")) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert {path.name for path in copy.folder.iterdir()} == {
            "run.sqlite",
            "scenario.yaml",
            "summary.json",
        }
        intervals = json.loads((copy.folder / "summary.json").read_text())["intervals"]
        assert 0 < intervals < 48 and not is_in_wal_mode(copy.folder)
        assert copy.table("devices").equals(truth.iloc[: 3 * intervals])
    run(copies[5].folder, "12h", resume=True)
    assert_same_run(copies[5].folder, live)


def test_the_command_copies_the_inputs_and_overwrites_nothing(tmp_path):
    source = shutil.copytree(Path(__file__).parents[2] / "store/formats/1", tmp_path / "source")
    (source / "notes.txt").write_text("mine")
    copy = tmp_path / "copy"
    said = equiwatt_json("copy", source, "--to", copy)
    assert said["intervals"] == Results(source).summary["intervals"]
    for name in ("inputs/meter.csv", "scenario.yaml", "notes.txt"):
        assert (copy / name).read_bytes() == (source / name).read_bytes()
    assert (copy / "report.html").is_file()
    assert_same_run(copy, source)
    for target, cause in ((copy, "is not empty"), (source / "inner", "is inside the run")):
        result = equiwatt("copy", source, "--to", target)
        assert result.exit_code == 2 and cause in result.stderr
    assert Results(copy).summary["intervals"] == said["intervals"]


@pytest.fixture
def public_folder():
    """One that another user can reach, unlike pytest's own."""
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


@contextmanager
def read_only(folder):
    for path in (folder, *folder.iterdir()):
        path.chmod(0o555)
    user = os.geteuid()
    os.seteuid(user or NOBODY)  # no permission stops root
    try:
        assert not os.access(folder, os.W_OK, effective_ids=True)
        yield
    finally:
        os.seteuid(user)
        folder.chmod(0o755)


def run_with_a_reader(folder, then=lambda reader: None):
    """The reader comes just before the end, and is returned."""
    readers = []

    def look(done, total):
        if done == total - 1:
            readers.append(sqlite3.connect(folder / "run.sqlite", check_same_thread=False))
            readers[0].execute("BEGIN")
            readers[0].execute("SELECT * FROM checkpoint").fetchall()
        if done == total:
            then(readers[0])

    return run(folder, progress=look).summary, readers[0]


def test_the_run_waits_for_a_passing_reader_to_fold_its_log(tmp_path, monkeypatch):
    monkeypatch.setattr("equiwatt.results.store.writer._READERS_PATIENCE_S", 60)
    run_with_a_reader(tmp_path, lambda reader: threading.Timer(1.2, reader.close).start())
    assert not is_in_wal_mode(tmp_path) and not list(tmp_path.glob("run.sqlite-*"))


@posix
def test_a_run_that_a_reader_kept_in_wal_mode_opens_from_a_read_only_folder(public_folder):
    summary, reader = run_with_a_reader(public_folder)
    reader.close()
    assert is_in_wal_mode(public_folder)
    with read_only(public_folder):
        results = Results(public_folder)
        assert results.finished and not results.running and results.summary == summary


@posix
def test_a_log_that_cannot_be_read_is_never_passed_over(tmp_path, public_folder):
    def take_files(done, total):
        if done == 2:
            for name in ("run.sqlite", "run.sqlite-wal"):
                shutil.copy(tmp_path / name, public_folder)

    run(tmp_path, progress=take_files)
    with read_only(public_folder), pytest.raises(InputError, match="copy the folder to where you may write"):
        Results(public_folder)


def test_a_windows_share_is_no_authority():
    assert sqlite_uri(PureWindowsPath(r"\\nas\lab\run 1\a.db"), "mode=ro") == (
        "file:////nas/lab/run%201/a.db?mode=ro"
    )
    assert sqlite_uri(PureWindowsPath(r"C:\runs\a.db"), "mode=ro") == "file:///C:/runs/a.db?mode=ro"


@posix
def test_sqlite_takes_the_address_of_a_share(tmp_path):
    # To POSIX, //tmp/x is /tmp/x, so the form of a share can be tried on a real file.
    path = tmp_path / "50% of #1?.db"
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 7")
    share = PureWindowsPath(f"/{path}")
    with pytest.raises(sqlite3.OperationalError, match="invalid uri authority"):
        sqlite3.connect(share.as_uri(), uri=True)
    with closing(sqlite3.connect(sqlite_uri(share, "mode=ro"), uri=True)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (7,)
