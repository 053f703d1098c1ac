import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from support.running import run_site
from support.runs import FixedGame, assert_same_run
from support.sites import small_scenario, small_site

from equiwatt.inputs.load import load_site
from equiwatt.results.results import Results
from equiwatt.results.store.folder import choose_folder
from equiwatt.results.store.reader import Reader
from equiwatt.scenarios.errors import InputError


def short_run(folder, **options):
    return run_site(small_site("time.duration=30min"), folder, game=FixedGame(), **options)


def write_meter(path, demand_kw):
    path.parent.mkdir(parents=True, exist_ok=True)
    times = pd.date_range("2025-01-14", "2025-01-17", freq="h")
    pd.DataFrame({"time": times, "demand_kw": demand_kw}).to_csv(path, index=False)


@pytest.fixture
def metered(tmp_path):
    """A scenario with two files of the same name."""
    scenario = small_scenario(time={"duration": "1h"})
    for device, demand_kw in (("load", 30), ("heat", 70)):
        write_meter(tmp_path / "data" / device / "meter.csv", demand_kw)
        scenario["devices"][device]["demand_kw"] = {"file": str(tmp_path / "data" / device / "meter.csv")}
    return scenario


def test_the_folder_stands_alone(metered, tmp_path):
    whole = run_site(load_site(metered), tmp_path / "whole")
    stop = lambda done, total: signal.raise_signal(signal.SIGTERM)  # noqa: E731
    run_site(load_site(metered), tmp_path / "begun", progress=stop)
    shutil.rmtree(tmp_path / "data")
    moved = (tmp_path / "begun").rename(tmp_path / "moved")

    site = load_site(moved)
    assert site.scenario == Results(moved).site().scenario
    assert choose_folder(site, resume=True) == moved
    devices = run_site(site, moved, resume=True).table("devices")
    assert devices[["load.demand_kw", "heat.demand_kw"]].iloc[-1].tolist() == pytest.approx([30, 70])
    assert_same_run(moved, whole.folder)
    assert sorted(path.relative_to(moved).as_posix() for path in moved.rglob("*.csv")) == [
        "inputs/2-meter.csv",
        "inputs/meter.csv",
    ]


def test_a_changed_input_file_is_named(metered, tmp_path):
    run_site(load_site(metered), tmp_path / "run")
    write_meter(tmp_path / "data" / "heat" / "meter.csv", 71)
    with pytest.raises(InputError, match=r"heat.meter\.csv: has changed since the run began"):
        run_site(load_site(metered), tmp_path / "run", resume=True)


def test_a_run_never_overwrites_another(tmp_path):
    short_run(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="already holds a run"):
        short_run(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("resume", [False, True])
def test_a_users_own_folder_is_left_alone(tmp_path, resume):
    (tmp_path / "scenario.yaml").write_text("mine")
    with pytest.raises(InputError, match="is not empty"):
        short_run(tmp_path, resume=resume)
    with pytest.raises(InputError, match="cannot make this folder"):
        short_run(tmp_path / "scenario.yaml", resume=resume)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_run_that_died_as_it_started_begins_again(tmp_path):
    for name, text in (("run.lock", ""), ("scenario.yaml", "name: cut o"), ("run.sqlite.draft", "SQLi")):
        (tmp_path / name).write_text(text)
    assert short_run(tmp_path, resume=True).finished


def test_bad_input_found_at_the_start_does_not_use_up_the_folder(tmp_path):
    with pytest.raises(InputError, match="no game 'chess'"):
        run_site(small_site("market.game=chess"), tmp_path)
    assert short_run(tmp_path).finished


def test_default_folders_are_numbered(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site = small_site(name="../My town")
    folders = [choose_folder(site, resume=False) for _ in range(11)]
    assert folders[:2] == [Path("runs/My-town"), Path("runs/My-town-2")]
    assert choose_folder(site, resume=True) == folders[-1] == Path("runs/My-town-11")


def test_one_writer_and_any_number_of_readers(tmp_path):
    take_lock = (
        "import sys, pathlib, equiwatt.results.store.lock as l;"
        " l.locked(pathlib.Path(sys.argv[1])).__enter__()"
    )
    opened = []

    def look(done, total):
        opened.append(Results(tmp_path))
        assert opened[-1].running
        if done == 1:
            with pytest.raises(InputError, match="another run is writing"):
                short_run(tmp_path, resume=True)
            other = subprocess.run(
                [sys.executable, "-c", take_lock, tmp_path], capture_output=True, text=True
            )
            assert "another run is writing" in other.stderr

    assert not short_run(tmp_path, progress=look).running
    # Each goes on seeing the intervals that were there when it was opened.
    assert [(len(early.table("devices")), early.summary["intervals"]) for early in opened] == [(3, 1), (6, 2)]
    assert not list(tmp_path.glob("run.sqlite-*"))


def test_the_stored_scenario_leaves_nothing_to_a_default(tmp_path):
    spec = short_run(tmp_path).scenario
    for stored in (
        yaml.safe_load((tmp_path / "scenario.yaml").read_text()),
        Reader(tmp_path).header["scenario"],
    ):
        assert stored["time"]["step"] == "5min" and stored["weather"]["dwd_region"] == 4
        assert stored["devices"]["battery"].keys() == type(spec.devices["battery"]).model_fields.keys()
        assert stored["market"]["region"]["disturber"]["alpha"] == 4
