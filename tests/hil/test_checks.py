"""Mistakes in the hardware section show in `equiwatt check`."""

import re
import runpy
from typing import get_args

import pytest
import yaml
from support.cli import equiwatt, equiwatt_json
from support.paths import ROOT

from equiwatt.hil.station import bundled_profiles
from equiwatt.inputs.load import bundled_cases
from equiwatt.scenarios.address import Address, parse_address
from equiwatt.scenarios.spec.hardware import LinkFault, PointFault
from equiwatt.world.checking import checked_site

BATTERY = "links.battery_inverter"


def check(*settings, exit_code=2):
    options = [part for setting in settings for part in ("--set", f"hardware.{setting}")]
    return equiwatt_json("check", "lab", *options, exit_code=exit_code)


def test_lab_has_none():
    assert check(exit_code=0)["problems"] == []


@pytest.mark.parametrize(
    ("setting", "place", "cause"),
    [
        ("links.office_meter.profile=sdm603", "links.office_meter.profile", "did you mean sdm630?"),
        (
            "links.office_meter.address=mqtt://localhost/x",
            "links.office_meter.address",
            "not one for a mqtt://",
        ),
        ("links.room_sensor.address=mqtt://localhost", "links.room_sensor.address", "the device's name"),
        ("links.office_meter.poll_s=90", "links.office_meter.poll_s", "stale after 60 s"),
        (
            "links.office_meter.points.powr_kw.scale=2",
            "links.office_meter.points.powr_kw",
            "needs an address",
        ),
        ("links.heating.heartbeat=pulse", "links.heating.heartbeat", "no point 'pulse'"),
        ("links.heating.password_env=X", "links.heating.password_env", "needs a user"),
        ("links.heating.availability_topic=a/+/b", "links.heating.points", "wildcards"),
        ('readings."batery.soc"=battery_inverter.soc', "readings.batery.soc", "did you mean battery?"),
        (
            'readings."battery.charge"=battery_inverter.soc',
            "readings.battery.charge",
            "battery has: p_kw, soc",
        ),
        ('readings."hall.p_kw"=office_meter.power_kw', "readings.hall.p_kw", "no signal 'p_kw'"),
        ('readings."office.p_kw"=ofice_meter.power_kw', "readings.office.p_kw", "did you mean office_meter?"),
        ('readings."office.p_kw"=office_meter.power', "readings.office.p_kw", "did you mean power_kw?"),
        (
            'readings."office.p_kw"=office_meter.voltage_l1_v',
            "readings.office.p_kw",
            "is in kW, but office_meter.voltage_l1_v is in V",
        ),
        ('readings."office.p_kw".minus=power_kw', "readings.office.p_kw", "minus must be a counter"),
        ('readings."hall.t_room_c"=heat_meter.heat_kwh', "readings.hall.t_room_c", "is a counter"),
        (f"{BATTERY}.points.power_kw={{address: 0}}", "readings.battery.p_kw", "has no unit"),
        (
            'setpoints."battery.soc"={point: inverter.state, safe: 0}',
            "setpoints.battery.soc",
            "no setpoint 'soc'",
        ),
        (
            'setpoints."battery.p_kw".point=office_meter.power_kw',
            "setpoints.battery.p_kw",
            "cannot be written",
        ),
        ('setpoints."battery.p_kw".safe=11', "setpoints.battery.p_kw", "outside the limits, -10 to 10"),
        (
            'setpoints."hall.heat_kw".point=heating.heater_kw',
            "setpoints.hall.heat_kw",
            "already takes heater.heat_kw",
        ),
        (
            'setpoints."roof.output_limit_kw"={point: inverter.limit_share, safe: 1}',
            "setpoints.roof.output_limit_kw",
            "as scale",
        ),
        (f"{BATTERY}.points.order_kw.scale=0.1", "setpoints.battery.p_kw", "does not fit the type int16"),
        ("prices.grid_buy=office_meter.power_kw", "prices.grid_buy", "is no price"),
        ("links.office_meter.qos=0", "links.office_meter.qos", "a key for MQTT links"),
        (f"{BATTERY}.points.soc.path=x", f"{BATTERY}.points.soc", "path would have no effect"),
        ("links.heating.points.heater_kw.type=int32", "links.heating.points.heater_kw", "type would have no"),
        (f"{BATTERY}.points.soc.release=0", f"{BATTERY}.points.soc", "write_with"),
        ('setpoints."battery.p_kw".min_on=5min', "setpoints.battery.p_kw", "for a switch"),
        ("faults.1.kind=denied", "faults.1", "of mqtt:// links only"),
        ("faults.0.point=warmth", "faults.0", "no point 'warmth'"),
    ],
)
def test_a_mistake_is_named_with_its_place(setting, place, cause):
    (problem,) = check(setting)["problems"]
    assert problem["place"] == f"hardware.{place}"
    assert cause in problem["cause"]


def test_all_are_listed_at_once():
    problems = check("links.office_meter.profile=x", 'readings."a.b"=inverter.y', "faults.0.link=z")[
        "problems"
    ]
    assert len(problems) == 4


def test_a_mistake_in_your_own_profile_names_the_file(tmp_path):
    profile = tmp_path / "mine.yaml"
    profile.write_text("points:\n  power_kw: {adress: 3}\n")
    (problem,) = check(f"links.mine={{address: emulated, profile_file: {profile}}}")["problems"]
    assert (problem["file"], problem["place"]) == (str(profile), "points.power_kw.adress")


@pytest.mark.parametrize(
    "setting",
    [
        "address=mqtt://lab:s3cret@localhost/x",
        "address=mqtt://lab:s3/cret#s3cret@localhost/x",
        "password=s3cret",
    ],
)
def test_a_password_in_the_wrong_place_is_refused_and_not_repeated(setting):
    result = equiwatt("check", "lab", "--set", f"hardware.links.room_sensor.{setting}")
    assert result.exit_code == 2
    assert "password_env" in result.stderr
    assert "s3cret" not in result.output


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("modbus://meter.example", Address("modbus", "meter.example", 502, 1)),
        ("modbus+rtu://[::1]:4001/17", Address("modbus+rtu", "::1", 4001, 17)),
        ("serial://COM3?unit=2&parity=e", Address("serial", "COM3", 0, 2, parity="E")),
        (
            "mqtts://broker.example/hall/north wall",
            Address("mqtts", "broker.example", 8883, name="hall/north wall"),
        ),
    ],
)
def test_addresses(text, address):
    assert parse_address(text) == parse_address(str(address)) == address


@pytest.mark.parametrize(
    "text",
    [
        "meter:502",
        "modbus://a..b/1",
        "modbus://meter:99999/1",
        "modbus://meter/256",
        "serial:///dev/x?unit=0",
        "serial:///dev/x?speed=1",
        "mqtt://b/a/+",
    ],
)
def test_a_bad_address_is_bad_input(text):
    result = equiwatt("probe", text, "--profile", "sdm630")
    assert (result.exit_code, result.stderr[:16]) == (2, "error: address: ")


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def test_the_examples_in_the_manual_are_sound(tmp_path):
    _, profile, bindings, relay, faults = re.findall(r"```yaml\n(.*?)```", page("hardware"), re.DOTALL)
    lab = yaml.safe_load(bundled_cases()["lab"].read_text())
    for example in (bindings, relay):
        checked_site(lab | yaml.safe_load(example))
    (tmp_path / "own.yaml").write_text(profile)
    lab["hardware"] |= yaml.safe_load(faults)["hardware"]
    lab["hardware"]["links"]["own"] = {"address": "emulated", "profile_file": str(tmp_path / "own.yaml")}
    checked_site(lab)


def test_the_reference_has_every_profile_and_every_fault():
    names = [*bundled_profiles(), *get_args(LinkFault), *get_args(PointFault)]
    listed = runpy.run_path(str(ROOT / "docs" / "_sphinx" / "reference.py"))["profiles"]()
    built = page("hardware-reference").replace("```{equiwatt-profiles}", listed)
    assert [name for name in names if f"`{name}`" not in built] == []


def test_each_promise_names_a_test_that_exists():
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    promises = page("hardware-promises").partition("## What is not promised")[0]
    rows = [line for line in promises.splitlines() if line.startswith("| ") and "| Promise |" not in line]
    assert len(rows) > 20
    for row in rows:
        names = re.findall(r"`(test_\w+)`", row)
        assert names, row
        assert [name for name in names if f"def {name}(" not in sources] == []
