"""Real devices are served whatever becomes of the run's own process."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
from support.hardware import PATIENCE_S, Rig, scenario, until
from support.hardware_modbus import PlainModbus

from equiwatt.hil.errors import LinkError
from equiwatt.hil.pacing import TrueClock, make_clock
from equiwatt.hil.remote import RemoteGateway
from equiwatt.hil.wiring import wire
from equiwatt.inputs.load import read_scenario
from equiwatt.scenarios.messages import Decision

ORDER, BEAT, MODE = range(3)
SAFE = {ORDER: 123, BEAT: 0, MODE: 5}
# It gives one order, and in its second game holds the interpreter's lock for good, as a solver may.
FREEZING = """
import ctypes, pathlib
import numpy as np
from equiwatt.plugins import Plan, register_game

class Freezing:
    def play(self, window):
        if window.previous:
            pathlib.Path("frozen").touch()
            while True:
                ctypes.PyDLL(None).system(b"while test -e frozen; do sleep 0.1; done")
        return Plan(window.edges_s, {"battery": {"p_kw": np.full(window.steps, 4.0)}})

register_game("freezing", lambda site: Freezing())
"""


@pytest.fixture
def device():
    with PlainModbus(SAFE | {ORDER: 0}) as server:
        yield server


def hardware(device):
    points = {
        "order": {"address": ORDER, "type": "int16", "unit": "W", "write_with": {"mode": 2}},
        "beat": {"address": BEAT},
        "mode": {"address": MODE},
    }
    link = {"address": device.address, "timeout_s": 30, "heartbeat": "beat", "heartbeat_s": 0.05}
    return {
        "links": {"dev": link | {"points": points}},
        "setpoints": {"battery.p_kw": {"point": "dev.order", "safe": 0.123}},
    }


@contextmanager
def frozen_run(device, folder):
    """A second game is called for at once, by a fault, so the first order is far from lapsing."""
    given = scenario(hardware(device) | {"speed": 1, "replan_gap": "0s"}, step="5min")
    given["hardware"]["links"]["dev"]["points"]["state"] = {"address": 3, "fault_values": [7]}
    given["market"]["game"] = "freezing"
    device.registers[3] = 0
    (folder / "bench.yaml").write_text(json.dumps(given))
    (folder / "freezing.py").write_text(FREEZING)
    command = [sys.executable, "-m", "equiwatt.cli", "run", "bench.yaml", "--arm", "--plugin", "freezing.py"]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    try:
        until(lambda: device.registers[MODE] == 2, 4 * PATIENCE_S)  # its imports come first
        device.registers[3] = 7
        until((folder / "frozen").exists)
        yield process
    finally:
        process.kill()
        process.wait()
        (folder / "frozen").unlink(missing_ok=True)


@pytest.mark.skipif(os.name != "posix", reason="it needs signals and a shell")
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
def test_a_frozen_run_keeps_its_heartbeat_and_goes_safe_when_it_is_ended(device, tmp_path, ending):
    with frozen_run(device, tmp_path) as process:
        beats = len(device.written(BEAT))
        until(lambda: len(device.written(BEAT)) > beats + 10)
        assert device.registers[ORDER] == 4000
        process.send_signal(getattr(signal, ending))
        until(lambda: device.registers == SAFE | {3: 7})
        assert ending == "SIGKILL" or process.poll() is None  # it is frozen still


@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_if_the_hardwares_own_process_is_ended_the_device_is_still_left_safe(device, ending):
    spec, folder = read_scenario(scenario(hardware(device)))
    gateway, start_s = RemoteGateway(wire(spec, folder), arm=True), spec.time.start_s
    try:
        gateway.begin(start_s)
        gateway.command(Decision(start_s, {"battery": {"p_kw": 4}}, None))
        until(lambda: gateway.state() and gateway._found)
        getattr(gateway._process, ending)()
        with pytest.raises(LinkError, match="the hardware's process"):
            gateway.wait(start_s, start_s + 7200)
    finally:
        unsafe = gateway.close()
    assert (device.registers, unsafe) == (SAFE, [])


def test_a_paced_run_waits_for_a_start_that_lies_ahead(device):
    start_s = int(time.time()) + 2
    start = datetime.fromtimestamp(start_s, UTC).isoformat()
    asked_s = []
    device.quirk = lambda *_: asked_s.append(time.time())
    with Rig(hardware(device) | {"speed": None}, arm=True, start=start) as rig:
        assert rig.next().time_s == start_s + 1 <= time.time()
    assert min(asked_s) >= start_s


def test_a_run_that_is_stopped_while_it_waits_touches_nothing(device):
    rig = Rig(hardware(device) | {"speed": 1}, arm=True, start="2090-01-01T00:00")
    rig.gateway.interrupt()
    with rig:
        pass
    assert (device.requests, rig.unsafe) == ([], [])


@pytest.mark.parametrize(("speed", "waits"), [(None, False), (60, False), (1, True)])
def test_only_a_run_in_real_time_waits(speed, waits):
    links = {"meter": {"address": "emulated", "profile": "sdm630"}}
    spec, _ = read_scenario(scenario({"speed": speed, "links": links}, start="2090-01-01T00:00"))
    assert isinstance(make_clock(spec.hardware, spec.time), TrueClock) == waits
