"""`equiwatt check --hardware`."""

import json

import pytest
from support.cli import equiwatt, equiwatt_json
from support.hardware import HeldPort, scenario
from support.hardware_modbus import PlainModbus

POWER, ORDER, BEAT, MODE = range(4)


@pytest.fixture
def device():
    with PlainModbus({POWER: 6000, ORDER: 2500, BEAT: 0, MODE: 5}) as server:
        yield server


def check(folder, address, *options, exit_code=0, scale=-1, timeout_s=30):
    points = {
        "power": {"address": POWER, "unit": "W"},
        "order": {"address": ORDER, "type": "int16", "unit": "W", "write_with": {"mode": 2}},
        "beat": {"address": BEAT},
        "mode": {"address": MODE},
    }
    hardware = {
        "links": {"dev": {"address": address, "timeout_s": timeout_s, "heartbeat": "beat", "points": points}},
        "readings": {"pv.p_kw": {"point": "dev.power", "scale": scale}},
        "setpoints": {"battery.p_kw": {"point": "dev.order", "safe": 0.5}},
    }
    (folder / "bench.yaml").write_text(json.dumps(scenario(hardware, step="5min")))
    return equiwatt_json("check", folder / "bench.yaml", "--hardware", *options, exit_code=exit_code)[
        "hardware"
    ]


def test_it_reads_every_bound_point_and_writes_nothing(device, tmp_path):
    found = check(tmp_path, device.address)
    assert [(p["point"], p["value"], p["unit"], p["verdict"]) for p in found["points"]] == [
        ("dev.power", 6, "kW", "plausible"),
        ("dev.order", 2.5, "kW", "plausible"),
    ]
    assert all(0 <= point["age_s"] < 60 for point in found["points"])
    assert (found["passed"], found["safe_values"], device.writes) == (True, [], [])


def test_a_value_that_the_device_cannot_give_fails_it(device, tmp_path):
    power = check(tmp_path, device.address, scale=1, exit_code=1)["points"][0]
    assert power["verdict"] == "rejected"
    assert "6 is beyond what pv.p_kw can do (-10 to 0); check the sign" in power["remark"]


def test_armed_it_writes_the_safe_value_and_nothing_else(device, tmp_path):
    (write,) = check(tmp_path, device.address, "--arm")["safe_values"]
    assert (write["value"], write["verdict"], device.writes) == (0.5, "confirmed", [(ORDER, 500)])


def test_a_safe_value_that_is_not_taken_fails_it(device, tmp_path):
    device.keeps_writes = False
    (write,) = check(tmp_path, device.address, "--arm", exit_code=1, timeout_s=1)["safe_values"]
    assert (write["verdict"], write["remark"]) == ("failed", "0.5 was written, but the device holds 2.5")


def test_a_link_that_cannot_be_reached_is_named(tmp_path):
    port = HeldPort()
    found = check(tmp_path, f"modbus://127.0.0.1:{port.number}/1", exit_code=1)
    port.close()
    assert "cannot connect" in found["unreachable"]["dev"]
    assert {(point["verdict"], point["age_s"]) for point in found["points"]} == {("stale", None)}


def test_emulated_links_are_checked_too():
    result = equiwatt("check", "lab", "--hardware", "--arm")
    assert (result.exit_code, result.stdout.count("confirmed")) == (0, 4)
    assert "The hardware has passed. Only the safe values were written." in result.stdout


@pytest.mark.parametrize(
    ("arguments", "said"), [(["lab", "--arm"], "--hardware"), (["community", "--hardware"], "no such")]
)
def test_what_it_cannot_do_is_bad_input(arguments, said):
    result = equiwatt("check", *arguments)
    assert (result.exit_code, said in result.stderr) == (2, True)
