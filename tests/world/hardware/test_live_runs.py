"""Whole runs against outside peers: what survives a restart, and how a run ends."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import datetime

import pytest
from support.cli import equiwatt, equiwatt_json
from support.hardware import PATIENCE_S, Mosquitto, scenario, tool, until
from support.hardware_modbus import PlainModbus
from support.running import run_site

from equiwatt.inputs.load import load_site
from equiwatt.results.results import Results
from equiwatt.scenarios.errors import InputError, RunError

POWER, ORDER, BEAT = range(3)
SAFE = 123


@pytest.fixture
def device():
    with PlainModbus({POWER: 2500, ORDER: 0, BEAT: 0}) as server:
        yield server


def bench(device, duration="10min", **link):
    points = {
        "power": {"address": POWER, "unit": "W"},
        "order": {"address": ORDER, "type": "int16", "unit": "W"},
    }
    keys = {
        "address": device.address,
        "poll_s": 0.05,
        "timeout_s": 30,
        "stale_after": "1s",
        "heartbeat": "beat",
    }
    hardware = {
        "speed": 1200,
        "links": {"dev": keys | {"points": points | {"beat": {"address": BEAT}}} | link},
        "readings": {"load.p_kw": "dev.power"},
        "setpoints": {"battery.p_kw": {"point": "dev.order", "safe": SAFE / 1000}},
    }
    return scenario(
        hardware, duration=duration, interval="10min", step="5min", far_step="10min", horizon="20min"
    )


@contextmanager
def running(given, folder, *options):
    (folder / "bench.yaml").write_text(json.dumps(given))
    command = [
        sys.executable,
        "-m",
        "equiwatt.cli",
        "run",
        "bench.yaml",
        "--out",
        "run",
        "--arm",
        "--json",
        *options,
    ]
    with (folder / "stderr").open("w") as stderr:
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=stderr, text=True)
        try:
            yield process
        finally:
            process.kill()
            process.communicate()


def latest(folder):
    """The last stored reading of each signal, as (quality, value)."""
    try:
        *_, delivery = Results(folder).deliveries()
    except (InputError, ValueError):  # nothing is stored yet
        return {}
    return {key: (r.quality, r.value and round(r.value, 6)) for key, r in delivery.readings.items()}


def test_restarts_of_broker_and_server_lose_no_interval_and_sigterm_leaves_all_safe(
    device, tmp_path, monkeypatch
):
    subprocess.run(
        [tool("mosquitto_passwd"), "-b", "-c", tmp_path / "users", "lab", "s3cret-word"], check=True
    )
    monkeypatch.setenv("LAB_PASSWORD", "s3cret-word")
    given, folder = bench(device), tmp_path / "run"
    with Mosquitto(tmp_path, f"password_file {tmp_path / 'users'}") as broker:
        broker.client_options = ["-u", "lab", "-P", "s3cret-word"]
        sensor = {
            "address": f"{broker.address}/hall",
            "profile": "zigbee2mqtt",
            "stale_after": "1s",
            "poll_s": 0.1,
        }
        given["hardware"]["links"]["hall"] = sensor | {"user": "lab", "password_env": "LAB_PASSWORD"}
        given["hardware"]["readings"]["room.t_room_c"] = "hall.temperature_c"

        def reads(load_kw, room_c):
            broker.publish("zigbee2mqtt/hall", json.dumps({"temperature": room_c}))
            return latest(folder) == {"load.p_kw": ("good", load_kw), "room.t_room_c": ("good", room_c)}

        with running(given, tmp_path, "--until-stopped") as process:
            until(lambda: reads(2.5, 21.5))
            broker.kill()
            device.kill()
            until(lambda: set(latest(folder).values()) == {("stale", None)})
            device.registers[POWER] = 4000
            broker.start()
            device.start()
            until(lambda: reads(4.0, 22.5))
            process.send_signal(signal.SIGTERM)
            summary = json.loads(process.communicate(timeout=PATIENCE_S)[0])
    assert process.returncode == 0
    assert (device.registers[ORDER], device.registers[BEAT]) == (SAFE, 0)

    results = Results(folder)
    load_kw = results.table("devices")["load.p_kw"]
    assert (len(load_kw), summary["fallback_intervals"]) == (2 * summary["intervals"], 0)
    assert {gap.total_seconds() for gap in load_kw.index.diff()[1:]} == {300}
    assert {2.5, 3.0, 4.0} <= set(load_kw.round(6))  # measured, estimated, measured
    assert equiwatt("replay", folder, "--out", tmp_path / "again").exit_code == 0
    files = [tmp_path / "stderr", *(path for path in folder.rglob("*") if path.is_file())]
    assert not [path for path in files if b"s3cret" in path.read_bytes()]


def test_ctrl_c_leaves_the_devices_safe(device, tmp_path):
    with running(bench(device, duration="7d"), tmp_path) as process:
        until(lambda: device.written(ORDER) and device.registers[BEAT])
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=PATIENCE_S)
    assert device.written(ORDER)[0] != SAFE
    assert (process.returncode, device.registers[ORDER], device.registers[BEAT]) == (1, SAFE, 0)


def test_a_run_starts_now_keeps_to_the_clock_and_resumes_with_the_same_command(device, tmp_path):
    given = bench(device)
    given["time"] |= {"start": "now", "duration": "3s", "interval": "3s", "step": "3s", "horizon": "6s"}
    del given["hardware"]["speed"]
    (tmp_path / "bench.yaml").write_text(json.dumps(given))
    command, called_s = ("run", tmp_path / "bench.yaml", "--out", tmp_path / "run", "--resume"), time.time()
    summary = equiwatt_json(*command)
    assert called_s < datetime.fromisoformat(summary["end"]).timestamp() <= time.time()
    assert equiwatt_json(*command)["start"] == summary["start"]
    assert not device.writes


def test_an_error_leaves_the_devices_safe(device, tmp_path):
    def fail(done, _total):
        if done:
            until(lambda: device.written(ORDER))
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run_site(load_site(bench(device, "1h")), tmp_path / "run", arm=True, progress=fail)
    assert device.written(ORDER)[0] != SAFE == device.registers[ORDER]


def test_a_safe_state_that_is_not_confirmed_fails_the_run_but_keeps_its_results(device, tmp_path):
    device.kill()
    with pytest.raises(RunError, match="dev has not confirmed its safe state"):
        run_site(load_site(bench(device, timeout_s=0.1)), tmp_path / "run", arm=True)
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["finished"]


def test_a_missing_secret_is_found_before_the_folder_is_made(tmp_path):
    link = {
        "address": "mqtt://127.0.0.1/x",
        "profile": "esphome",
        "user": "lab",
        "password_env": "NOT_SET_ANYWHERE",
    }
    with pytest.raises(InputError, match=r"hardware\.links\.x\.password_env"):
        run_site(load_site(scenario({"links": {"x": link}}, step="5min")), tmp_path / "run")
    assert not (tmp_path / "run").exists()
