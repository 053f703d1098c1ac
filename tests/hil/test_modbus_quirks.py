"""What real Modbus devices do that the specification does not ask of them."""

import itertools
import struct

import pytest
from support.cli import equiwatt, equiwatt_json
from support.hardware import Rig, until
from support.hardware_modbus import SILENCE, PlainModbus

from equiwatt.hil.errors import Refused
from equiwatt.hil.modbus.device import ModbusDevice
from equiwatt.hil.modbus.line import Line
from equiwatt.scenarios.address import parse_address
from equiwatt.scenarios.spec.points import Point

POWER = {"p": {"address": 0, "unit": "W"}}


@pytest.fixture
def connected():
    with PlainModbus({0: 1500, 1: 0}) as server:
        line = Line(parse_address(server.address))
        line.set_timeout(30)
        yield server, line
        line.close()


@pytest.mark.parametrize("answer", [SILENCE, 1, 2, 4])
def test_function_16_is_found_by_trying_and_then_kept(connected, answer):
    server, line = connected
    tried = []
    server.quirk = lambda function, _: tried.append(function) or (answer if function == 6 else None)
    line.set_timeout(2 if answer is SILENCE else 30)
    line.write(1, "holding", 1, [7])
    tried.clear()
    line.write(1, "holding", 1, [8])
    assert (server.written(1), tried) == ([7, 8], [16])


def test_a_refused_value_is_reported_as_such_by_a_device_without_function_16(connected):
    server, line = connected
    server.quirk = lambda function, _: {6: 3, 16: 1}[function]
    with pytest.raises(Refused, match="illegal value"):
        line.write(1, "holding", 1, [7])


@pytest.mark.parametrize("answer", [4, 5, 6, 11, SILENCE])
def test_a_passing_error_costs_no_reading_no_write_and_no_game(answer):
    with PlainModbus({0: 1500, 1: 0}) as server:
        points = POWER | {"order": {"address": 1, "unit": "W", "type": "int16"}}
        link = {"address": server.address, "poll_s": 0.02, "timeout_s": 2 if answer is SILENCE else 30}
        hardware = {
            "links": {"dev": link | {"points": points}},
            "readings": {"load.p_kw": "dev.p"},
            "setpoints": {"battery.p_kw": {"point": "dev.order", "safe": 0}},
            "replan_gap": "0s",
        }
        with Rig(hardware, arm=True) as rig:
            rig.command({"battery": {"p_kw": 2}})
            until(lambda: server.written(1))
            reads = itertools.count(1)
            server.quirk = lambda function, _: answer if function == 3 and next(reads) == 2 else None
            enough = len(server.requests) + 6
            rig.until(lambda _: len(server.requests) > enough)
    assert server.written(1) == [2000, 0]
    assert {(d.cause, d.readings["load.p_kw"].cause) for d in rig.deliveries} == {("", "")}


@pytest.mark.parametrize("answer", [6, SILENCE])
def test_a_device_that_can_be_read_but_not_written_is_still_read(answer):
    with PlainModbus({0: 1500, 1: 0}) as server:
        server.quirk = lambda function, _: answer if function in (6, 16) else None
        points = POWER | {"order": {"address": 1, "unit": "W", "type": "int16"}}
        hardware = {
            "links": {"dev": {"address": server.address, "poll_s": 0.02, "timeout_s": 0.1, "points": points}},
            "readings": {"load.p_kw": "dev.p"},
            "setpoints": {"battery.p_kw": {"point": "dev.order", "safe": 0}},
        }
        with Rig(hardware, arm=True) as rig:
            rig.command({"battery": {"p_kw": 2}})
            rig.until(lambda delivery: delivery.refused)
            server.registers[0] = 2500
            rig.reading("load.p_kw", value=2.5)
            server.quirk = lambda *_: None
    assert {delivery.applied["battery.p_kw"] for delivery in rig.deliveries} == {0}


def test_a_device_that_is_deaf_after_each_connect_keeps_its_connection():
    with PlainModbus({0: 1500}) as server:
        server.deaf_s = 1.0
        link = {"address": server.address, "timeout_s": 0.3, "poll_s": 0.05, "points": POWER}
        with Rig({"links": {"dev": link}, "readings": {"load.p_kw": "dev.p"}}) as rig:
            rig.reading("load.p_kw", value=1.5)
    assert server.connections == 1


def test_links_to_one_address_share_one_connection_even_with_a_dead_unit():
    with PlainModbus({0: 1500}) as server:
        server.units = {1, 2}
        hosts = {1: "127.0.0.1", 2: "localhost", 3: "127.0.0.1"}
        port, link = parse_address(server.address).port, {"timeout_s": 0.3, "poll_s": 0.05, "points": POWER}
        links = {
            f"u{unit}": link | {"address": f"modbus://{host}:{port}/{unit}"} for unit, host in hosts.items()
        }
        readings = {"load.p_kw": "u1.p", "battery.p_kw": "u2.p", "heater.p_kw": "u3.p"}
        with Rig({"links": links, "readings": readings}) as rig:
            rig.until(lambda delivery: "no reply from unit 3" in delivery.readings["heater.p_kw"].cause)
            server.registers[0] = 2500
            assert rig.reading("load.p_kw", value=2.5) and rig.reading("battery.p_kw", value=2.5)
    assert server.connections == 1


def chain(*models):
    words = [0x5375, 0x6E53, *(word for model, body in models for word in (model, len(body), *body)), 0xFFFF]
    return dict(enumerate(words, 40_000))


@pytest.mark.parametrize("model", [111, 112, 113])
def test_a_sunspec_inverter_in_float_mode(model):
    # The model has 23 floats from A on, then St. W is the 11th, Hz the 12th, WH the 16th and TmpCab the 20th.
    floats = [float("nan")] * 23
    floats[7], floats[10], floats[11], floats[15], floats[19] = 231.5, 177, 50, 2e6, 41
    body = [*struct.unpack(">46H", struct.pack(">23f", *floats)), 4, *[0] * 13]
    with PlainModbus(chain((1, [0] * 65), (model, body))) as server:
        points = equiwatt_json("probe", server.address, "--profile", "sunspec", "--set", "timeout_s=30")
    names = ["voltage_l1_v", "power_kw", "frequency_hz", "export_kwh", "cabinet_c", "state", "current_a"]
    assert [points[name]["value"] for name in names] == [231.5, 0.177, 50, 2000, 41, 4, None]


@pytest.mark.parametrize("code", [2, 4])
def test_an_error_while_the_chain_is_walked_leaves_no_mark(connected, code):
    server, line = connected
    server.registers = chain((101, [7]), (123, [9]))
    points = {"a": Point(sunspec_models=[101], address=2), "b": Point(sunspec_models=[123], address=2)}
    device = ModbusDevice(line, 1, points)
    server.quirk = lambda _, address: code if address == 40_005 else None
    assert [sample.value for sample in map(device.read(points).get, "ab")] == [7, None]
    server.quirk = lambda *_: None
    assert [sample.value for sample in map(device.read(points).get, "ab")] == [7, 9]


def test_a_device_failure_does_not_split_a_block_for_good(connected):
    server, line = connected
    points = {"a": Point(address=0), "b": Point(address=1)}
    device, server.quirk = ModbusDevice(line, 1, points), lambda *_: 4
    assert {sample.value for sample in device.read(points).values()} == {None}
    server.quirk = lambda *_: None
    device.read(points)
    assert server.requests == [(3, 0, 2)]


@pytest.mark.parametrize(("answer", "key"), [(SILENCE, "timeout_s"), (1, "check table")])
def test_probe_names_the_key_that_would_help(answer, key):
    with PlainModbus({}) as server:
        server.quirk = lambda *_: answer
        timeout = f"timeout_s={0.05 if answer is SILENCE else 30}"
        result = equiwatt("probe", server.address, "--profile", "sdm120", "--set", timeout, "--json")
    assert (result.exit_code, key in result.stdout) == (1, True)
