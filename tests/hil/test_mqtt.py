"""Our client against Mosquitto, with its own clients as the devices."""

import json
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.cli import equiwatt
from support.hardware import Mosquitto, Rig, tool, until

from equiwatt.hil.mqtt import driver, payload

TEMPERATURE, POWER = "node/sensor/temperature/state", "node/sensor/power/state"


def node(broker, **link):
    return {
        "links": {
            "node": {"address": f"{broker.address}/node", "profile": "esphome", "timeout_s": 30} | link
        },
        "readings": {"room.t_room_c": "node.temperature_c", "load.p_kw": "node.power_kw"},
    }


def connected(rig, link="node"):
    until(lambda: rig.gateway.drivers[link].was_tried and not rig.gateway.drivers[link].outage)


def probe_while_publishing(broker, address, topic, data, *options):
    done = threading.Event()

    def publish():
        while not done.wait(0.05):
            broker.publish(topic, data)

    with ThreadPoolExecutor() as pool:
        publishing = pool.submit(publish)
        try:
            return equiwatt("probe", address, "--wait-s", 60, "--set", "timeout_s=30", "--json", *options)
        finally:
            done.set()
            publishing.result()


def test_probe_ends_once_the_device_has_spoken(broker):
    data = '{"Time":"2026-01-15T08:30:00","DS18B20":{"Temperature":48.2},"TempUnit":"C"}'
    result = probe_while_publishing(
        broker, f"{broker.address}/cellar/tank", "tele/cellar/tank/SENSOR", data, "--profile", "tasmota"
    )
    points = json.loads(result.stdout)
    assert (points["temperature_c"]["value"], points["temperature_c"]["quality"]) == (48.2, "good")
    assert (points["power_kw"]["value"], points["power_kw"]["quality"]) == (None, "stale")
    assert "not in the messages" in points["power_kw"]["cause"]


def test_a_value_retained_before_we_connected_is_not_fresh(broker):
    broker.publish(TEMPERATURE, "21.4", retain=True)
    with Rig(node(broker)) as rig:
        rig.until(lambda delivery: "retained" in delivery.readings["room.t_room_c"].cause)
        assert {delivery.readings["room.t_room_c"].quality for delivery in rig.deliveries} == {"stale"}
        broker.publish(TEMPERATURE, "21.5", retain=True)
        assert rig.reading("room.t_room_c").value == 21.5


def test_one_message_and_then_silence_is_stale_after_the_time_out(broker):
    with Rig(node(broker, stale_after="1s")) as rig:
        connected(rig)
        broker.publish(TEMPERATURE, "21.4")
        said_s = rig.reading("room.t_room_c").time_s
        assert rig.reading("room.t_room_c", "stale").value is None
        assert 20 < rig.time_s - said_s <= 21  # one second of the wall clock, at speed 20


def test_the_last_will_makes_a_reading_stale(broker):
    broker.listen("unused", "--will-topic", "node/status", "--will-payload", "offline")
    with Rig(node(broker)) as rig:
        connected(rig)
        broker.publish(TEMPERATURE, "21.4")
        rig.reading("room.t_room_c")
        broker.last_listener.kill()
        assert rig.reading("room.t_room_c", "stale").cause == "the device is offline"


@pytest.mark.parametrize(
    ("data", "is_online"),
    [
        (b"Online", True),
        (b"Offline", False),
        (b'{"state":"offline"}', False),
        (b"false", False),
        (b"\xff", None),
    ],
)
def test_availability_in_every_spelling(data, is_online):
    assert payload.is_online(data) is is_online


def test_bad_payloads_are_missing_and_the_next_good_one_is_read(broker):
    bad = {
        b"unavailable": "'unavailable' is not",
        b"null": "'null' is not",
        b"nan": "'nan' is not",
        b"": "'' is not",
        b"\xff\xfe": "not UTF-8",
        b"5" + b" " * 262_144: "262,145 bytes, and the limit is 262,144",
    }
    with Rig(node(broker)) as rig:
        connected(rig)
        for data, cause in bad.items():
            broker.publish(TEMPERATURE, data)
            delivery = rig.until(
                lambda delivery, cause=cause: cause in delivery.readings["room.t_room_c"].cause
            )
            assert delivery.readings["room.t_room_c"].quality == "rejected"
        broker.publish(TEMPERATURE, "5")
        assert rig.reading("room.t_room_c").value == 5


def test_a_flood_is_refused_by_name_and_readings_resume(broker, monkeypatch):
    monkeypatch.setattr(driver, "MAX_MESSAGES_PER_S", 1)
    monkeypatch.setattr(driver, "MAX_BURST", 10)
    with Rig(node(broker)) as rig:
        connected(rig)
        subprocess.run(
            broker.command("mosquitto_pub", "-t", TEMPERATURE, "-m", "20", "--repeat", "200"), check=True
        )
        assert "limit of 1 messages a second" in rig.reading("room.t_room_c", "rejected").cause
        monkeypatch.setattr(driver, "MAX_MESSAGES_PER_S", 10**6)
        until(lambda: broker.publish(TEMPERATURE, "21") or rig.next().readings["room.t_room_c"].value == 21)


def actuator(broker, **link):
    points = {"order": {"command_topic": "node/set", "unit": "W"}, "beat": {"command_topic": "node/beat"}}
    setpoints = {"battery.p_kw": {"point": "node.order", "safe": 0}}
    return node(broker, points=points, **link) | {"setpoints": setpoints}


def test_after_a_broker_restart_readings_resume_and_no_old_setpoint_is_sent(broker):
    with Rig(actuator(broker), arm=True) as rig:
        commands, link = broker.listen("node/set"), rig.gateway.drivers["node"]
        rig.command({"battery": {"p_kw": 1}})
        until(lambda: commands == ["1000"])
        broker.last_listener.kill()
        broker.kill()
        rig.command({"battery": {"p_kw": 2}})  # which paho, left alone, would deliver after the restart
        until(lambda: link.outage)
        rig.command({"battery": {"p_kw": -3}})
        with rig.gateway._board.lock:  # keeps us from going on until the listener is back
            broker.start()
            commands = broker.listen("node/set")
        until(lambda: commands)
        broker.publish(POWER, "640")
        rig.reading("load.p_kw", value=0.64)
    until(lambda: commands[-1] == "0")
    assert set(commands) == {"-3000", "0"}


def test_commands_are_not_retained_and_the_heartbeat_ends_in_zero(broker):
    beats, _ = broker.listen("node/beat"), broker.listen("node/set")
    with Rig(actuator(broker, heartbeat="beat", heartbeat_s=0.02), arm=True) as rig:
        rig.command({"battery": {"p_kw": 1}})
        until(lambda: len(beats) >= 3 and rig.gateway.drivers["node"].published["node/set"])
        commands = broker.listen("node/set")
    until(lambda: beats[-1] == "0" and commands)
    assert (beats[:3], set(commands), rig.unsafe) == (["1", "2", "3"], {"0"}, [])


def test_the_broker_ends_the_heartbeat_if_we_die_without_a_word(broker):
    beats, _ = broker.listen("node/beat"), broker.listen("node/set")
    with Rig(actuator(broker, heartbeat="beat", heartbeat_s=600), arm=True) as rig:
        until(lambda: beats)
        rig.gateway.drivers["node"]._session._client.socket().shutdown(socket.SHUT_RDWR)
        until(lambda: len(beats) > 1)
        assert beats[:2] == ["1", "0"]


def test_an_unarmed_run_publishes_nothing(broker):
    heard = broker.listen("node/#")
    with Rig(actuator(broker, heartbeat="beat", heartbeat_s=0.01)) as rig:
        connected(rig)
        rig.command({"battery": {"p_kw": 1}})
        rig.until(lambda delivery: delivery.time_s > rig.start_s + 5)
    broker.publish("node/last", "last")
    assert until(lambda: heard) == ["last"]


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    for name in ("server", "client", "stranger"):
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
        request += " -addext subjectAltName=IP:127.0.0.1"
        files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run(
            [tool("openssl"), *request.split(), *files], cwd=folder, check=True, capture_output=True
        )
    (folder / "client.pem").write_text(
        (folder / "client.crt").read_text() + (folder / "client.key").read_text()
    )
    subprocess.run(
        [tool("mosquitto_passwd"), "-b", "-c", folder / "users", "lab", "right-s3cret"], check=True
    )
    files = {
        "cafile": "client.crt",
        "certfile": "server.crt",
        "keyfile": "server.key",
        "password_file": "users",
    }
    settings = "\n".join(
        ["require_certificate true", *(f"{key} {folder / file}" for key, file in files.items())]
    )
    with Mosquitto(folder, settings) as mosquitto:
        mosquitto.client_options = ["-u", "lab", "-P", "right-s3cret", "--cafile", folder / "server.crt"]
        mosquitto.client_options += ["--cert", folder / "client.crt", "--key", folder / "client.key"]
        yield mosquitto, folder


@pytest.mark.parametrize(
    ("password", "trusted", "exit_code", "said"),
    [
        ("right-s3cret", "server", 0, '"value": 21.4'),
        ("wrong-s3cret", "server", 1, "the broker refused us: Not authorized"),
        ("right-s3cret", "stranger", 1, "certificate"),
    ],
)
def test_tls_and_passwords(secured, monkeypatch, password, trusted, exit_code, said):
    broker, folder = secured
    monkeypatch.setenv("LAB_PASSWORD", password)
    monkeypatch.setenv("LAB_CERTIFICATE", str(folder / "client.pem"))
    settings = [
        "user=lab",
        "password_env=LAB_PASSWORD",
        "certificate_env=LAB_CERTIFICATE",
        f"ca_file={folder / trusted}.crt",
    ]
    options = ["--profile", "zigbee2mqtt", *(part for setting in settings for part in ("--set", setting))]
    result = probe_while_publishing(
        broker, f"mqtts://127.0.0.1:{broker.port}/hall", "zigbee2mqtt/hall", '{"temperature":21.4}', *options
    )
    assert result.exit_code == exit_code
    assert said in result.stdout
    assert "s3cret" not in result.stdout + result.stderr


def test_a_dated_retained_value_does_not_bring_an_offline_device_back(broker):
    broker.publish("zigbee2mqtt/hall/availability", '{"state":"offline"}', retain=True)
    broker.publish(
        "zigbee2mqtt/hall", json.dumps({"temperature": 21.4, "last_seen": time.time()}), retain=True
    )
    link = {"address": f"{broker.address}/hall", "profile": "zigbee2mqtt", "timeout_s": 30}
    with Rig({"links": {"hall": link}, "readings": {"room.t_room_c": "hall.temperature_c"}}) as rig:
        until(lambda: rig.gateway.drivers["hall"].received.total() == 2)
        assert rig.next().readings["room.t_room_c"].cause == "the device is offline"
        broker.publish("zigbee2mqtt/hall", '{"temperature":21.5}')
        assert rig.reading("room.t_room_c").value == 21.5


def test_a_broker_that_keeps_commands_for_an_offline_device_gets_only_the_safe_one(broker):
    commands = broker.listen("node/set")
    broker.publish("node/status", "offline", retain=True)
    with Rig(actuator(broker, timeout_s=1) | {"replan_gap": "0s"}, arm=True) as rig:
        link = rig.gateway.drivers["node"]
        until(lambda: link.received["node/status"])
        rig.command({"battery": {"p_kw": 1}})
        assert until(lambda: commands)[0] == "0"
        rig.until(lambda delivery: "node.order did not take its setpoint" in delivery.cause)
        rig.command({"battery": {"p_kw": 2}})
        broker.publish("node/status", "online")
        until(lambda: commands[-1] == "2000")
        broker.publish("node/status", "offline")
        until(lambda: link.received["node/status"] == 3)
    assert set(commands) == {"0", "2000"}
    assert rig.unsafe == ["node has not confirmed its safe state (the device is offline)"]


@pytest.mark.parametrize(
    ("setting", "said"), [("ca_file=ca.crt", "only with an mqtts://"), ("password_env=PATH", "needs a user")]
)
def test_probe_does_not_ignore_a_certificate_or_a_password(broker, setting, said):
    result = equiwatt(
        "probe", f"{broker.address}/node", "--profile", "esphome", "--wait-s", 0, "--set", setting
    )
    assert result.exit_code == 2
    assert said in result.stderr
