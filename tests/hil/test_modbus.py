"""Our client against a server written from the specification, over TCP, RTU over TCP and a serial line."""

import json
from contextlib import contextmanager

import pytest
from support.cli import equiwatt, equiwatt_json
from support.hardware import HeldPort, Rig, until, words
from support.hardware_modbus import PlainModbus, pty_pair, with_crc

from equiwatt.hil.errors import LinkError
from equiwatt.hil.modbus.device import ModbusDevice
from equiwatt.hil.modbus.line import Line
from equiwatt.scenarios.address import parse_address
from equiwatt.scenarios.spec.points import Point

SDM630 = (
    dict.fromkeys(range(0x50), 0)
    | words("4366 8000 4366 8000 4366 8000")
    | words("449A 5000", 0x34)
    | words("4248 0000 4587 0C00 4120 0000", 0x46)
)


@contextmanager
def peer(transport, registers, folder):
    if transport == "serial":
        with pty_pair(folder) as (ours, theirs), PlainModbus(registers, pty=theirs) as server:
            server.address = f"serial://{ours}?unit=1&baud=19200"
            yield server
    else:
        with PlainModbus(registers, rtu=transport == "rtu") as server:
            yield server


def probe(server, profile, *settings, exit_code=0):
    options = [part for setting in (*settings, "timeout_s=30") for part in ("--set", setting)]
    return equiwatt_json("probe", server.address, "--profile", profile, *options, exit_code=exit_code)


def test_the_peers_checksum_is_the_one_in_the_specification():
    assert with_crc(bytes.fromhex("0207")).hex() == "02074112"


@pytest.mark.parametrize("transport", ["tcp", "rtu", "serial"])
def test_probe_reads_a_meter_in_few_requests(transport, tmp_path):
    with peer(transport, SDM630, tmp_path) as server:
        points = probe(server, "sdm630")
    values = {name: point["value"] for name, point in points.items()}
    assert values == {"power_kw": 1.2345, "import_kwh": 4321.5, "export_kwh": 10, "frequency_hz": 50} | {
        f"voltage_l{phase}_v": 230.5 for phase in (1, 2, 3)
    }
    assert {point["quality"] for point in points.values()} == {"good"}
    assert server.requests == [(4, 0, 6), (4, 0x34, 2), (4, 0x46, 6)]


def test_one_missing_point_of_a_block_leaves_the_others():
    registers = dict.fromkeys(range(0x5000, 0x5B30), 0) | words("0000 0901 FFFF FFFF 0000 08FC", 0x5B00)
    with PlainModbus(registers) as server:
        points = probe(server, "abb-b23")
    assert [points[f"voltage_l{phase}_v"]["value"] for phase in (1, 2, 3)] == [230.5, None, 230]
    assert points["voltage_l2_v"]["quality"] == "rejected"


def test_exception_2_on_a_meter_variant_leaves_the_others():
    with PlainModbus(words("0901 0000") | words("3039 0000", 0x28) | words("0064 0000", 0x3E)) as server:
        points = probe(server, "em24")
    assert [points[name]["value"] for name in ("power_kw", "import_kwh", "export_kwh")] == [1.2345, 10, None]
    assert "exception 2" in points["export_kwh"]["cause"]


def test_a_refused_block_is_split_once_and_stays_so():
    points = {name: Point(address=address) for name, address in {"a": 0, "b": 1, "c": 2, "d": 6}.items()}
    with PlainModbus({0: 10, 1: 11, 6: 16}) as server:
        line = Line(parse_address(server.address))
        line.set_timeout(30)
        device = ModbusDevice(line, 1, points)
        assert {name: s.value for name, s in device.read(points).items()} == {
            "a": 10,
            "b": 11,
            "c": None,
            "d": 16,
        }
        server.requests.clear()
        device.read(points)
        line.close()
    assert server.requests == [(3, 0, 2), (3, 2, 1), (3, 6, 1)]


@pytest.mark.parametrize(
    ("profile", "registers", "setting", "hint"),
    [
        ("sdm630", SDM630, "all_points.word_order=low_first", "word_order high_first would give 1.2345"),
        (
            "sdm630",
            SDM630 | words("C3FA 0000", 0x34),
            "all_points.word_order=low_first",
            "word_order high_first would give -0.5",
        ),
        (
            "em24",
            SDM630 | words("3039 0000", 0x28),
            "all_points.word_order=high_first",
            "word_order low_first would give 1.2345",
        ),
        ("sdm630", SDM630, "points.power_kw.address=53", "address 52 (off by one) would give 1.2345"),
        ("sdm630", SDM630, "points.power_kw.address=51", "address 52 (off by one) would give 1.2345"),
    ],
)
def test_a_wrong_word_order_or_address_is_out_of_range_with_a_hint(profile, registers, setting, hint):
    with PlainModbus(registers) as server:
        result = equiwatt(
            "probe", server.address, "--profile", profile, "--set", setting, "--set", "timeout_s=30", "--json"
        )

    power = json.loads(result.stdout)["power_kw"]
    assert (power["value"], power["quality"]) == (None, "rejected")
    assert "out of range" in power["cause"]
    assert hint in power["cause"]


def sunspec_at(base):
    """Models 1, 160, 101 and 123, and an end marker with no length after it."""
    chain = [0x5375, 0x6E53, 1, 66, *[0] * 66, 160, 3, 0, 0, 0]
    inverter, controls = [101, 50, *[0xFFFF] * 50], [123, 24, *[0] * 24]
    inverter[14:16], inverter[24:27], inverter[38], controls[23] = [23_456, 0xFFFF], [1, 0, 0], 4, 0xFFFF
    return dict(enumerate([*chain, *inverter, *controls, 0xFFFF], base))


@pytest.mark.parametrize("base", [40_000, 0, 50_000])
def test_sunspec_is_found_by_its_chain(base):
    with PlainModbus(sunspec_at(base)) as server:
        points = probe(server, "sunspec")
    values = [points[name]["value"] for name in ("power_kw", "export_kwh", "state", "voltage_l2_v")]
    assert values == [2.3456, 65.536, 4, None]
    power_at = base + 75 + 14
    assert any(start <= power_at < power_at + 1 < start + count for _, start, count in server.requests)


def test_a_sunspec_limit_is_written_with_the_devices_scale_factor():

    with PlainModbus(sunspec_at(40_000)) as server:
        hardware = {
            "links": {"inverter": {"address": server.address, "profile": "sunspec", "timeout_s": 30}},
            "setpoints": {"pv.output_limit_kw": {"point": "inverter.limit_share", "scale": 10, "safe": 10}},
        }
        with Rig(hardware, arm=True) as rig:
            rig.command({"pv": {"output_limit_kw": 4.25}})
            until(lambda: len(server.writes) >= 3)
    controls = 40_000 + 75 + 52
    assert server.writes[:3] == [(controls + 5, 425), (controls + 7, 60), (controls + 9, 1)]
    assert server.registers[controls + 5] == 1000


def test_a_device_that_is_not_sunspec_says_so():
    with PlainModbus(SDM630) as server:
        assert "no SunSpec marker" in probe(server, "sunspec", exit_code=1)["power_kw"]["cause"]


@pytest.mark.parametrize("transport", ["tcp", "rtu", "serial"])
@pytest.mark.parametrize("length", [2, 1])
def test_a_late_reply_is_never_taken_for_the_next(transport, length, tmp_path):
    """It comes after any quiet time, once the next request is out, at that request's length or another."""
    with peer(transport, {0: 1, 1: 2, 10: 7, 11: 8}, tmp_path) as server:
        line = Line(parse_address(server.address))
        server.holds_back_one = True
        line.set_timeout(0.05)
        with pytest.raises(LinkError, match="no reply"):
            line.read(1, "holding", range(2))
        for timeout_s in (0.3, 3, 30):  # a slow machine may time out again, but may never misread
            line.set_timeout(timeout_s)
            try:
                answers = [line.read(1, "holding", range(start, start + length)) for start in (10, 0)]
                break
            except LinkError:
                continue
        line.close()
    assert answers == [[7, 8][:length], [1, 2][:length]]


def test_bits_and_a_device_that_knows_only_function_16():
    with PlainModbus({0: 0, 1: 1, 2: 0}) as server:
        server.functions.remove(6)
        line = Line(parse_address(server.address))
        line.set_timeout(30)
        assert line.read(1, "discrete", range(3)) == [0, 1, 0]
        line.write(1, "coil", 0, [1])
        line.write(1, "holding", 2, [77])
        line.close()
    assert server.writes == [(0, 0xFF00), (2, 77)]


def test_a_device_that_hung_up_while_idle_is_read_without_a_gap():
    with PlainModbus({0: 5}) as server:
        line = Line(parse_address(server.address))
        line.set_timeout(30)
        line.read(1, "holding", range(1))
        server.kill()
        server.start()
        assert line.read(1, "holding", range(1)) == [5]
        line.close()


def test_probe_of_a_closed_port_fails_with_one_line():
    port = HeldPort()
    result = equiwatt("probe", f"modbus://127.0.0.1:{port.number}/1", "--profile", "sdm630")
    port.close()
    assert (result.exit_code, result.stderr) == (
        1,
        f"error: cannot connect to modbus://127.0.0.1:{port.number}/1\n",
    )


def test_probe_takes_a_profile_of_your_own(tmp_path):
    profile = tmp_path / "janitza.yaml"
    profile.write_text("all_points: {type: float32}\npoints:\n  import_kwh: {address: 0x4A7C, unit: Wh}\n")
    with PlainModbus(words("4587 0C00", 0x4A7C)) as server:
        assert probe(server, profile)["import_kwh"]["value"] == 4.3215


@pytest.mark.parametrize("rtu", [False, True])
def test_a_garbled_reply_is_a_link_error_and_never_a_value(rtu):
    replies = [
        "03",
        "0304",
        "03030001 02",
        "0302 0001",
        "0306 0001 0002 0003",
        "0404 0001 0002",
        "2B",
        "830B",
        "1000",
    ]
    with PlainModbus({}, rtu=rtu) as server:
        for reply in replies:
            server._answer = lambda _, reply=reply: bytes.fromhex(reply)
            line = Line(parse_address(server.address))
            line.set_timeout(0.05)
            with pytest.raises(LinkError):
                line.read(1, "holding", range(2))
            line.close()


def test_a_missing_serial_port_is_named(tmp_path):
    result = equiwatt("probe", f"serial://{tmp_path}/tty", "--profile", "sdm630")
    assert (result.exit_code, result.stderr) == (1, f"error: there is no serial port {tmp_path}/tty\n")


def test_a_sunspec_chain_is_walked_again_after_a_write_has_failed():
    limit = Point(sunspec_models=[123], address=5)
    with PlainModbus(sunspec_at(40_000)) as server:
        line = Line(parse_address(server.address))
        line.set_timeout(30)
        device = ModbusDevice(line, 1, {"limit": limit})
        device.write("limit", 1)
        server.kill()
        with pytest.raises(LinkError):
            device.write("limit", 2)
        # New firmware has put model 123 first, and something else where it was.
        server.registers = dict(enumerate([0x5375, 0x6E53, 123, 24, *[0] * 24, 160, 200, *[0] * 200], 40_000))
        server.start()
        device.write("limit", 3)
        line.close()
    assert server.writes == [(40_000 + 127 + 5, 1), (40_000 + 2 + 5, 3)]
