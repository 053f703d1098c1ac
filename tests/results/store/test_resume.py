import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from results.store import killed_runs
from support.running import run_site
from support.runs import FixedGame, ScriptedGateway, assert_same_run
from support.sites import small_scenario, small_site

from equiwatt.results.results import Results
from equiwatt.scenarios.errors import InputError, RunError
from equiwatt.scenarios.gateway import Delivery, PriceNotice

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals and file size limits")


def signal_after(interval, number=signal.SIGINT):
    return lambda done, total: signal.raise_signal(number) if done == interval else None


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run_site(small_site(), tmp_path_factory.mktemp("whole")).folder


@posix
def test_twenty_kills_give_the_uninterrupted_run(tmp_path):
    here = Path(__file__).parent
    killer = [sys.executable, here / "killed_runs.py", tmp_path / "killed", "20"]
    paths = filter(None, [str(here.parents[1]), os.environ.get("PYTHONPATH")])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    lines = subprocess.run(killer, env=environment, stdout=subprocess.PIPE, check=True, timeout=600).stdout
    kills = [json.loads(line) for line in lines.splitlines()]
    assert len(kills) == 20
    assert all(reported <= stored <= reported + 1 for reported, stored in kills)
    assert len({stored for _, stored in kills}) >= 5

    site = killed_runs.load()
    assert run_site(site, tmp_path / "killed", resume=True).finished
    run_site(site, tmp_path / "whole")
    assert_same_run(tmp_path / "killed", tmp_path / "whole")


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
@posix
def test_a_signal_stops_the_run_in_good_order(whole, tmp_path, name):
    number = getattr(signal, name)
    original = signal.signal(number, signal.default_int_handler)  # the tests may run with it ignored
    try:
        stopped = run_site(small_site(), tmp_path, progress=signal_after(3, number))
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, original)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (stopped.finished, summary["finished"], summary["intervals"]) == (False, False, 3)
    run_site(small_site(), tmp_path, resume=True)
    assert_same_run(tmp_path, whole)


@posix
def test_a_full_disk_loses_only_the_interval_in_progress(whole, tmp_path):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_disk(done, total):
        if done == 3:  # the next transaction is cut off in its middle
            room = (tmp_path / "run.sqlite-wal").stat().st_size + 10_000
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))

    try:
        with pytest.raises(RunError, match="make room and go on with --resume"):
            run_site(small_site(), tmp_path, progress=fill_disk)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert Results(tmp_path).summary["intervals"] == 3
    run_site(small_site(), tmp_path, resume=True)
    assert_same_run(tmp_path, whole)


def test_an_announced_price_outlasts_a_stop(tmp_path):
    site = small_site()
    start_s = site.scenario.time.start_s
    gateway = ScriptedGateway(
        Delivery(start_s + 300, prices=(PriceNotice("grid_buy", 1, start_s, start_s + 5400),))
    )
    assert not run_site(site, tmp_path, gateway=gateway, progress=signal_after(2, signal.SIGTERM)).finished
    tariffs = run_site(site, tmp_path, gateway=gateway, resume=True).table("tariffs")
    assert tariffs["grid_buy"].tolist() == pytest.approx([1] * 18 + [0.2] * 6)


def test_resuming_a_finished_run_changes_nothing(whole):
    before = (whole / "run.sqlite").read_bytes()
    assert run_site(small_site(), whole, resume=True).finished
    assert (whole / "run.sqlite").read_bytes() == before


def test_every_change_is_named(whole):
    devices = small_scenario()["devices"]
    del devices["chp"]
    site = small_site("time.duration=3h", "devices.battery.capacity_kwh=120", "seed=0", devices=devices)
    with pytest.raises(InputError) as refusal:
        run_site(site, whole, resume=True, game=FixedGame())
    assert [str(problem) for problem in refusal.value.problems[:-1]] == [
        "time.duration: was 2h when the run began, and is now 3h",
        "devices.chp: was given when the run began, and is now not given",
        "devices.battery.capacity_kwh: was 100.0 when the run began, and is now 120.0",
        "game: was not given when the run began, and is now FixedGame",
    ]


def test_a_change_of_order_is_a_change(whole):
    parties = {"homes": {"role": "consumer"}, "host": {"role": "operator"}}
    with pytest.raises(InputError, match="parties: the order has changed"):
        run_site(small_site(parties=parties), whole, resume=True)


def test_another_release_does_not_resume(whole, monkeypatch):
    monkeypatch.setattr("equiwatt.results.store.folder.version", lambda package: "99")
    with pytest.raises(InputError, match="begun by equiwatt"):
        run_site(small_site(), whole, resume=True)
