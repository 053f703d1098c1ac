"""The emulators' misbehaviours, as a whole run meets them."""

import json
import subprocess
import sys

import numpy as np
import pytest
from support.hardware import PATIENCE_S, scenario, tool
from support.paths import ROOT
from support.running import run_site

from equiwatt.inputs.load import load_site
from equiwatt.scenarios.messages import Plan

BATTERY = {
    "power": {"address": 0, "type": "int16", "unit": "W"},
    "order": {"address": 1, "type": "int16", "unit": "W", "write_with": {"mode": 2}},
    "mode": {"address": 2},
}
RELAY = {"on": {"command_topic": "relay/set", "switch_words": ["OFF", "ON"]}}


class Ramp:
    """The battery is to draw 0.5 kW more in each interval, and the heater to give a third of its 9 kW."""

    def play(self, window):
        number = 1 + (window.edges_s[0] - window.scenario.time.start_s) // 900
        orders = {"battery": {"p_kw": 0.5 * number}, "heater": {"heat_kw": -3.0}}
        full = {name: {k: np.full(window.steps, v) for k, v in own.items()} for name, own in orders.items()}
        return Plan(window.edges_s, full)


def fault(link, kind, interval, **keys):
    """It is there when that interval's order is sent, and until its last step."""
    return {"link": link, "kind": kind, "at": f"{15 * interval}min", "duration": "15min"} | keys


@pytest.fixture(scope="module")
def rehearsed(tmp_path_factory):
    links = {
        "battery": {"points": BATTERY},
        "relay": {"points": RELAY, "user": "lab", "password_env": "s3cret-by-mistake"},
        "inverter": {"profile": "sunspec"},
        "probe": {"profile": "tasmota"},
    }
    hardware = {
        "speed": None,
        "replan_on_fault": False,
        "links": {name: link | {"address": "emulated", "timeout_s": 2} for name, link in links.items()},
        "readings": {
            "pv.p_kw": {"point": "inverter.power_kw", "scale": -1},
            "room.t_room_c": "probe.temperature_c",
        },
        "setpoints": {
            "battery.p_kw": {"point": "battery.order", "safe": 0},
            "heater.heat_kw": {"point": "relay.on", "scale": -9, "safe": 0},
        },
        "faults": [
            fault("battery", "function_16_only", 0),
            fault("battery", "busy", 1),
            fault("battery", "ignored", 2, point="order"),
            fault("battery", "stuck", 4, point="order"),
            fault("battery", "restart", 6),
            fault("relay", "denied", 3),
            fault("inverter", "float_models", 0),
            fault("inverter", "deaf", 1),
            fault("inverter", "spike", 2, point="power_kw", value=50),
            fault("probe", "swapped", 1, point="temperature_c", value=38),
        ],
    }
    site = load_site(scenario(hardware, step="5min", duration="2h"))
    return run_site(site, tmp_path_factory.mktemp("rehearsal") / "run", game=Ramp())


def by_interval(results, signal):
    return results.table("devices")[signal].to_numpy().reshape(-1, 3)


def test_the_books_follow_what_the_battery_did(rehearsed):
    first_steps_kw = by_interval(rehearsed, "battery.p_kw")[:, 0]
    # It keeps its last order where it ignores one, and is handed back where it refuses even `safe`.
    assert first_steps_kw[[0, 1, 2, 3, 4, 5, 7]] == pytest.approx([0.5, 1, 1, 2, 0, 3, 4])
    assert any("battery.order did not take its setpoint" in text for text in rehearsed.summary["warnings"])


def test_a_relay_gives_part_load_and_no_heat_is_booked_while_its_commands_are_dropped(rehearsed):
    heat_kw = -by_interval(rehearsed, "heater.heat_kw")
    assert set(heat_kw.flat) == {0, 9}
    assert heat_kw.mean(axis=1)[:4] == pytest.approx([3, 3, 3, 0])
    assert any("relay.on did not take its setpoint" in text for text in rehearsed.summary["warnings"])


def test_no_false_reading_is_believed_and_no_true_one_is_lost(rehearsed):
    faulty = rehearsed.summary["faulty_sensors"]
    assert faulty == {key: {"good": 21, "rejected": 3, "stale": 0} for key in ("pv.p_kw", "room.t_room_c")}
    assert by_interval(rehearsed, "pv.p_kw") == pytest.approx(-6)
    assert by_interval(rehearsed, "room.t_room_c").max() < 25


def test_a_password_in_place_of_its_variable_does_not_reach_the_run_folder(rehearsed):
    files = [path for path in rehearsed.folder.rglob("*") if path.is_file()]
    assert files
    assert not [path for path in files if b"s3cret" in path.read_bytes()]


def test_a_short_soak_with_every_fault():
    tool("mosquitto")
    options = ["--days", "1", "--faults-per-day", "21", "--speed", "2400"]
    done = subprocess.run(
        [sys.executable, ROOT / "benchmarks" / "soak.py", *options],
        stdout=subprocess.PIPE,
        text=True,
        timeout=10 * PATIENCE_S,
    )
    report = json.loads(done.stdout)
    assert (report["passed"], done.returncode) == (True, 0), report
    assert (report["intervals"], len(report["faults"])) == (96, 17)
    assert min(report["orders_not_taken"], report["readings"]["rejected"], report["readings"]["stale"]) > 0
