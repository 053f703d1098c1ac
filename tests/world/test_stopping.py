"""Every way of stopping leaves a summary, and a run that resumes."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pytest
from mosaik.starters import CmdStarter
from support.runs import FixedGame, ScriptedGateway, assert_same_run
from support.sites import small_scenario, small_site
from support.sweeps import wait_for

from equiwatt.scenarios.errors import RunError
from equiwatt.world.runner import run_site

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")
FOR_EVER_S = 120


def stored(folder):
    summary = json.loads((folder / "summary.json").read_text())
    return summary["finished"], summary["intervals"]


def game_that(act, at_game=3):
    games = []

    def terms(level):
        games.append(None)
        if len(games) == at_game:
            act()
        return {}

    return FixedGame(terms)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run_site(small_site(), tmp_path_factory.mktemp("whole"), game=FixedGame()).folder


def assert_resumes(folder, whole, intervals):
    assert stored(folder) == (False, intervals)
    run_site(small_site(), folder, game=FixedGame(), resume=True)
    assert_same_run(folder, whole)


@pytest.mark.parametrize("in_a_notebook", [False, True])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_the_first_signal_breaks_off_a_long_game(whole, tmp_path, name, in_a_notebook):
    ran_out = []

    def think():
        main = threading.main_thread().ident
        threading.Timer(0.05, signal.pthread_kill, [main, getattr(signal, name)]).start()
        until = time.monotonic() + FOR_EVER_S
        while time.monotonic() < until:
            with suppress(Exception):  # as a game might, around a solver that may fail
                time.sleep(0.01)
        ran_out.append(True)

    async def cell():
        run_site(small_site(), tmp_path, game=game_that(think))

    asyncio.run(cell()) if in_a_notebook else run_site(small_site(), tmp_path, game=game_that(think))
    assert not ran_out
    assert_resumes(tmp_path, whole, 2)


def test_a_second_ctrl_c_leaves_what_hangs_and_still_writes_the_summary(tmp_path):
    class Deaf(ScriptedGateway):
        def wait(self, from_s, until_s):
            if until_s > site.scenario.time.start_s + 1800:
                signal.raise_signal(signal.SIGINT)
                signal.raise_signal(signal.SIGINT)
                pytest.fail("the second Ctrl-C waited")
            return super().wait(from_s, until_s)

    site = small_site()
    run_site(site, tmp_path, game=FixedGame(), gateway=Deaf())
    assert stored(tmp_path) == (False, 2)
    assert run_site(site, tmp_path, game=FixedGame(), gateway=ScriptedGateway(), resume=True).finished


@pytest.mark.parametrize(("moment", "intervals"), [("Loop", 0), ("Results", 2)])
def test_signals_before_the_first_step_and_after_the_last_do_no_harm(
    whole, tmp_path, monkeypatch, moment, intervals
):
    from equiwatt.world import runner

    def signalled(*arguments, make=getattr(runner, moment), **options):  # noqa: B008
        for _ in range(1 if moment == "Loop" else 3):
            signal.raise_signal(signal.SIGINT)
        return make(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(runner, moment, signalled)
        site = small_site()
        run_site(site, tmp_path, game=FixedGame(), until_s=site.scenario.time.start_s + 1800)
    assert_resumes(tmp_path, whole, intervals)


def test_an_error_leaves_a_summary_too(whole, tmp_path):
    def fail(done, total):
        if done == 2:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run_site(small_site(), tmp_path, game=FixedGame(), progress=fail)
    assert_resumes(tmp_path, whole, 2)


# At 40 minutes it does what its first argument says.
REMOTE = """
import os, socket, struct, sys, time, gc
from pathlib import Path
import mosaik_api_v3

os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # mosaik's API has a traceback of its own for Ctrl-C
act, sign = sys.argv.pop(1), Path(sys.argv.pop(1))

class Meter(mosaik_api_v3.Simulator):
    def __init__(self):
        models = {"Meter": {"public": True, "params": [], "attrs": ["kw"]}}
        super().__init__({"type": "time-based", "models": models})
    def create(self, num, model):
        return [{"eid": "meter", "type": model}]
    def step(self, tick, inputs, max_advance):
        if tick == 2400 and act != "work":
            sign.write_text(str(os.getpid()))
            if act == "reset":
                for one in gc.get_objects():
                    if isinstance(one, socket.socket) and one.fileno() > 0:
                        one.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                os._exit(1)
            if act == "hang":
                time.sleep(120)
        return tick + 300
    def get_data(self, outputs):
        return {"meter": {"kw": 12.0}}

mosaik_api_v3.start_simulation(Meter())
"""

SCRIPT = """
import json, sys
import equiwatt
from mosaik.starters import CmdStarter

def add_meter(world, plant):
    meter = world.start(CmdStarter(sys.argv[2], connect_timeout=120), "meter").Meter()
    world.connect(meter, plant["devices"].Device(name="load"), ("kw", "demand_kw"))

try:
    equiwatt.run(json.loads(sys.argv[1]), "run", simulators=add_meter, progress=False)
except KeyboardInterrupt:
    sys.exit(130)
"""


def remote(tmp_path, act):
    (tmp_path / "meter.py").write_text(REMOTE)
    return f"%(python)s {tmp_path / 'meter.py'} {act} {tmp_path / 'sign'} %(addr)s"


def with_meter(command):
    def add_meter(world, plant):
        meter = world.start(CmdStarter(command, connect_timeout=120), "meter").Meter()
        world.connect(meter, plant["devices"].Device(name="load"), ("kw", "demand_kw"))

    return add_meter


@pytest.mark.parametrize(
    ("act", "send", "number"),
    [("note", "killpg", "SIGINT"), ("hang", "killpg", "SIGINT"), ("hang", "kill", "SIGTERM")],
    ids=["ctrl-c", "ctrl-c in a long step", "sigterm in a long step"],
)
def test_stopping_with_a_simulator_in_a_process_of_its_own(tmp_path, act, send, number):
    scenario = small_scenario(time={"duration": "30d"})
    command = [sys.executable, "-c", SCRIPT, json.dumps(scenario), remote(tmp_path, act)]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            wait_for(lambda: (tmp_path / "sign").exists() or process.poll() is not None)
            getattr(os, send)(process.pid, getattr(signal, number))  # a terminal signals the whole group
            stderr = process.communicate(timeout=FOR_EVER_S / 2)[1]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 130, stderr
    assert "Traceback" not in stderr and "Warning" not in stderr and "Task" not in stderr
    finished, intervals = stored(tmp_path / "run")
    assert not finished and intervals >= 2

    site = small_site(time={"duration": "30d"})
    until_s = site.scenario.time.start_s + (intervals + 1) * 900
    meter = with_meter(remote(tmp_path, "work"))
    resumed = run_site(site, tmp_path / "run", simulators=meter, resume=True, until_s=until_s)
    assert list(resumed.table("devices")["load.demand_kw"]) == [12.0] * 3 * (intervals + 1)


def test_a_simulator_that_dies_is_an_error_and_no_hang(tmp_path):
    with pytest.raises(RunError, match="connection"):
        run_site(small_site(), tmp_path / "run", simulators=with_meter(remote(tmp_path, "reset")))
    assert stored(tmp_path / "run") == (False, 2)
