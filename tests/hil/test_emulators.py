"""Our emulators, as mbpoll and Mosquitto's clients see them."""

import json
import re
import signal
import socket
import subprocess
from contextlib import ExitStack

import pytest
from support.cli import equiwatt, equiwatt_json
from support.hardware import PATIENCE_S, Rig, scenario, served, tool, until
from support.hardware_modbus import pty_pair

from equiwatt.cli.common import print_json
from equiwatt.hil.station import bundled_profiles
from equiwatt.inputs.load import load_site
from equiwatt.scenarios.address import parse_address
from equiwatt.world.hardware.emulation import make_bench

BATTERY = {
    "address": "emulated",
    "heartbeat": "beat",
    "points": {
        "power": {"address": 0, "type": "int32", "unit": "W"},
        "soc": {"address": 2, "scale": 0.01, "unit": "%"},
        "order": {"address": 10, "type": "int16", "unit": "W"},
        "beat": {"address": 11},
    },
}


def emulated(hardware, **options):
    return served(make_bench(load_site(scenario({"speed": 1} | hardware, step="5min")), **options))


def meter(profile, point="power_kw", **hardware):
    link = {"address": "emulated", "profile": profile, "poll_s": 0.05}
    return {"links": {"dev": link}, "readings": {"load.p_kw": f"dev.{point}"}} | hardware


def battery(**link):
    return {
        "links": {"dev": BATTERY | link},
        "readings": {"battery.p_kw": "dev.power", "battery.soc": "dev.soc"},
        "setpoints": {"battery.p_kw": {"point": "dev.order", "safe": 0}},
    }


def mbpoll(address, kind, register, *options, write=(), timeout_s=10):
    """The values that it prints, or its complaint."""
    way = (
        ["-m", "rtu", "-P", "none", "-b", "9600"] if address.scheme == "serial" else ["-p", str(address.port)]
    )
    command = [
        tool("mbpoll"),
        *way,
        "-1",
        "-0",
        "-o",
        str(timeout_s),
        "-t",
        kind,
        "-r",
        str(register),
        *options,
        address.host,
    ]
    done = subprocess.run([*command, *map(str, write)], capture_output=True, text=True, timeout=PATIENCE_S)
    return done.stderr if done.returncode else re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)


@pytest.mark.parametrize(
    ("profile", "kind", "register", "options", "shown"),
    [
        ("sdm630", "3:float", 0x34, ["-B"], "3000"),
        ("sdm120", "3:float", 0x0C, ["-B"], "3000"),
        ("abb-b23", "4:int", 0x5B14, ["-B"], "300000"),
        ("em24", "3:int", 0x28, [], "30000"),  # mbpoll too takes the low word first unless told
        ("multical", "4:float", 4, ["-B"], "3"),
    ],
)
def test_mbpoll_reads_the_load_where_the_data_sheet_has_it(profile, kind, register, options, shown):
    with emulated(meter(profile)) as addresses:
        assert addresses["dev"].host == "127.0.0.1"
        until(lambda: mbpoll(addresses["dev"], kind, register, *options) == [shown])
        assert "Illegal data address" in mbpoll(addresses["dev"], kind, 30_000)


def test_mbpoll_walks_the_sunspec_chain():
    hardware = meter("sunspec") | {"readings": {"pv.p_kw": {"point": "dev.power_kw", "scale": -1}}}
    with emulated(hardware) as addresses:
        address = addresses["dev"]
        assert mbpoll(address, "4:hex", 40_000, "-c", "4") == ["0x5375", "0x6E53", "0x0001", "0x0042"]
        assert mbpoll(address, "4", 40_070, "-c", "2") == ["103", "50"]
        until(lambda: mbpoll(address, "4", 40_084, "-c", "2") == ["6000", "0"])
        assert mbpoll(address, "4", 40_122, "-c", "2") == ["123", "24"]
        assert mbpoll(address, "4:hex", 40_148) == ["0xFFFF"]


def test_mbpoll_reads_an_emulator_over_a_serial_line(tmp_path):
    with (
        pty_pair(tmp_path) as (ours, theirs),
        emulated(meter("sdm630"), at={"dev": parse_address(f"serial://{ours}")}),
    ):
        until(lambda: mbpoll(parse_address(f"serial://{theirs}"), "3:float", 0x34, "-B") == ["3000"])


def test_a_setpoint_from_mbpoll_moves_the_battery_at_once():
    with emulated(battery() | {"speed": 10}) as addresses:
        address = addresses["dev"]
        assert mbpoll(address, "4", 10, write=[0x10000 - 4000]) == []
        until(lambda: mbpoll(address, "4:int", 0, "-B") == ["-4000"])
        until(lambda: int(mbpoll(address, "4", 2)[0]) < 5000)
        assert "Illegal data address" in mbpoll(address, "4", 2, write=[1])


def test_an_emulator_goes_safe_when_the_heartbeat_stops():
    with emulated(battery(heartbeat_s=0.05)) as addresses:
        address = addresses["dev"]
        mbpoll(address, "4", 10, write=[4000])
        until(lambda: mbpoll(address, "4:int", 0, "-B") == ["4000"])
        mbpoll(address, "4", 11, write=[1])
        until(lambda: mbpoll(address, "4:int", 0, "-B") == ["0"])


@pytest.mark.parametrize(
    ("fault", "shown"),
    [
        ({"kind": "offline"}, "Connection refused"),
        ({"kind": "silent"}, "timed out"),
        ({"kind": "refused", "point": "power_kw"}, "Illegal data address"),
        ({"kind": "not_available", "point": "power_kw"}, "2147483647"),
        ({"kind": "deaf"}, "timed out"),
        ({"kind": "busy"}, "busy"),
        ({"kind": "spike", "point": "power_kw", "value": 100}, "10300000"),
        ({"kind": "value", "point": "power_kw", "value": -1.5}, "-150000"),
    ],
)
def test_scripted_faults(fault, shown):
    with emulated(meter("abb-b23", faults=[{"link": "dev", "at": "0s"} | fault])) as addresses:
        timeout_s = 0.1 if fault["kind"] in ("silent", "deaf") else 10
        until(lambda: shown in mbpoll(addresses["dev"], "4:int", 0x5B14, "-B", timeout_s=timeout_s))


def is_served(connection):
    try:
        connection.sendall(bytes.fromhex("0001 0000 0006 01 03 5b14 0002"))  # unit 1: read two registers
        return bool(connection.recv(64))
    except ConnectionError:
        return False


def test_an_emulator_that_takes_one_connection_hangs_up_on_a_second():
    with emulated(
        meter("abb-b23", faults=[{"link": "dev", "kind": "one_connection", "at": "0s"}])
    ) as addresses:
        until(lambda: mbpoll(addresses["dev"], "4:int", 0x5B14, "-B") == ["300000"])
        # The emulator hangs up on ours too, until it has seen that mbpoll is gone.
        with ExitStack() as held:
            until(
                lambda: is_served(
                    held.enter_context(socket.create_connection(("127.0.0.1", addresses["dev"].port), 10))
                )
            )
            assert "failed" in mbpoll(addresses["dev"], "4:int", 0x5B14, "-B")


def test_an_armed_run_falls_back_to_mqtt_3_on_the_embedded_broker():
    points = {"power": {"topic": "b/power", "unit": "W"}, "order": {"command_topic": "b/set", "unit": "W"}}
    hardware = battery(points=points, heartbeat=None, poll_s=0.05, timeout_s=30)
    del hardware["readings"]["battery.soc"]
    with emulated(hardware) as addresses:
        hardware["links"]["dev"]["address"] = str(addresses["dev"])
        with Rig(hardware, arm=True) as rig:
            rig.command({"battery": {"p_kw": -2}})
            rig.reading("battery.p_kw", value=-2)
    assert (rig.unsafe, [text for delivery in rig.deliveries for text in delivery.warnings]) == ([], [])


def test_mosquitto_sub_hears_an_emulator_on_the_embedded_broker():
    with emulated(meter("tasmota")) as addresses:
        command = [
            tool("mosquitto_sub"),
            "-h",
            "127.0.0.1",
            "-p",
            str(addresses["dev"].port),
            "-t",
            "tele/dev/SENSOR",
            "-C",
            "2",
        ]
        lines = subprocess.run(
            command, capture_output=True, text=True, timeout=PATIENCE_S
        ).stdout.splitlines()
    assert json.loads(lines[-1])["ENERGY"]["Power"] == 3000


def test_the_embedded_broker_sends_only_what_was_subscribed_to():
    with emulated(meter("tasmota")) as addresses:
        client = [tool("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(addresses["dev"].port), "-v", "-C", "1"]
        for topic in ("tele/dev/LWT", "tele/dev/SENSOR"):
            heard = subprocess.run([*client, "-t", topic], capture_output=True, text=True, timeout=PATIENCE_S)
            assert heard.stdout.startswith(topic)


def test_an_emulator_takes_commands_on_a_given_broker_and_survives_its_restart(broker):
    points = {"power": {"topic": "b/power", "unit": "W"}, "order": {"command_topic": "b/set", "unit": "W"}}
    hardware = battery(points=points, heartbeat=None, poll_s=0.05, availability_topic="b/status")
    del hardware["readings"]["battery.soc"]
    with emulated(hardware, broker=parse_address(broker.address)):
        broker.kill()
        broker.start()
        powers, states = broker.listen("b/power"), broker.listen("b/status")
        until(lambda: powers)
        broker.publish("b/set", "-2500")
        until(lambda: powers[-1] == "-2500")
    until(lambda: states[-1:] == ["offline"])


def test_every_profile_can_be_emulated_and_probed():
    links = {name: {"address": "emulated", "profile": name, "poll_s": 0.05} for name in bundled_profiles()}
    with emulated({"links": links}) as addresses:
        for name, address in addresses.items():
            points = equiwatt_json(
                "probe", address, "--profile", name, "--wait-s", 60, "--set", "timeout_s=30"
            )
            assert {point["quality"] for point in points.values()} == {"good"}, name


def test_an_outside_address_is_emulated_on_loopback():
    links = {
        "a": {"address": "modbus://192.0.2.7/3", "profile": "sdm630"},
        "b": {"address": "serial:///dev/ttyUSB0?unit=4", "profile": "sdm630"},
        "c": {"address": "mqtts://broker.example/hall", "profile": "tasmota"},
    }
    addresses = make_bench(load_site(scenario({"links": links}, step="5min"))).addresses
    assert list(map(str, addresses.values())) == [
        "modbus://127.0.0.1:0/3",
        "modbus+rtu://127.0.0.1:0/4",
        "mqtt://127.0.0.1:0/hall",
    ]


def test_emulate_says_what_to_do_when_the_brokers_port_is_taken(broker):
    result = equiwatt("emulate", "lab", "--set", f"hardware.links.room_sensor.address={broker.address}/x")
    assert result.exit_code == 1
    assert "--broker" in result.stderr


def test_emulate_prints_its_addresses_and_ends_cleanly_on_sigterm(monkeypatch):
    def print_and_stop(result):
        print_json(result)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("equiwatt.cli.emulate.print_json", print_and_stop)
    addresses = [parse_address(text) for text in equiwatt_json("emulate", "lab")["links"].values()]
    assert len(addresses) == 8
    assert all(address.is_loopback and address.port for address in addresses)
