"""What real MQTT devices and brokers do."""

import json
import time

import pytest
from support.hardware import Mosquitto, Rig, until

from equiwatt.hil.mqtt import payload
from equiwatt.scenarios.spec.points import Point


def actuator(broker, point=None, **link):
    order = {"command_topic": "bat/set", "unit": "W"} | (point or {})
    return {
        "links": {"bat": {"address": broker.address, "points": {"order": order}} | link},
        "setpoints": {"battery.p_kw": {"point": "bat.order", "safe": 0}},
    }


def with_rules(folder, rules):
    (folder / "rules").write_text(rules)
    return Mosquitto(folder, f"allow_anonymous true\nacl_file {folder / 'rules'}")


def warnings(rig):
    return " ".join(text for delivery in rig.deliveries for text in delivery.warnings)


@pytest.mark.parametrize(
    ("rules", "cause"),
    [("topic read #", "does not let us publish"), ("topic readwrite #", "nothing listens")],
)
def test_an_order_that_the_broker_does_not_pass_on_is_reported_and_not_booked(tmp_path, rules, cause):
    with with_rules(tmp_path, rules) as broker, Rig(actuator(broker), arm=True) as rig:
        rig.command({"battery": {"p_kw": 4}})
        rig.until(lambda delivery: delivery.refused)
        rig.next()
    assert cause in warnings(rig)
    assert {delivery.applied["battery.p_kw"] for delivery in rig.deliveries} == {0}
    assert cause in rig.unsafe[0]


@pytest.mark.parametrize("qos", [0, 2])
def test_without_a_receipt_our_own_echo_shows_that_an_order_was_dropped(tmp_path, qos):
    with with_rules(tmp_path, "topic readwrite #") as broker, Rig(actuator(broker, qos=qos), arm=True) as rig:
        driver, kw = rig.gateway.drivers["bat"], iter(range(2000, 10_000))
        driver.timeout_s = 30
        rig.command({"battery": {"p_kw": 1}})
        rig.until(lambda delivery: delivery.applied == {"battery.p_kw": 1})
        driver.timeout_s = 0.3
        (tmp_path / "rules").write_text("topic read #")
        broker.reload()
        rig.until(lambda d: d.refused or rig.command({"battery": {"p_kw": next(kw) / 1000}}))
    assert "no longer passes on" in warnings(rig)


def test_where_there_is_no_telling_whether_orders_arrive_the_summary_says_so(tmp_path):
    with with_rules(tmp_path, "topic write #") as broker:
        with Rig(actuator(broker, qos=0, timeout_s=0.1), arm=True) as rig:
            rig.command({"battery": {"p_kw": 1}})
            rig.until(lambda delivery: delivery.warnings)
        assert ("no telling whether its orders arrive" in warnings(rig), rig.unsafe) == (True, [])


def test_an_old_report_does_not_confirm_the_safe_state(broker):
    commands = broker.listen("bat/set")
    with Rig(actuator(broker, {"topic": "bat/state"}), arm=True) as rig:
        driver = rig.gateway.drivers["bat"]
        until(lambda: broker.publish("bat/state", "0", retain=True) or driver.received["bat/state"])
        rig.command({"battery": {"p_kw": 4}})
        until(lambda: commands)  # which the device takes, and then it drops off the air
    assert rig.unsafe == [
        "bat has not confirmed its safe state (order: 0 was written, but the device does not report it)"
    ]


@pytest.mark.parametrize("keys", [{}, {"client_id": "hall-7"}])
def test_a_broker_that_wants_a_client_id_gets_one(tmp_path, keys):
    settings = "allow_anonymous true\nallow_zero_length_clientid false\n" + "clientid_prefixes hall" * bool(
        keys
    )
    with Mosquitto(tmp_path, settings) as broker, Rig(actuator(broker, **keys)) as rig:
        assert not until(lambda: rig.gateway.drivers["bat"].was_tried and rig.gateway.drivers["bat"]).outage


def test_a_relay_that_reports_true_and_false_is_sent_its_bare_words(broker):
    point = {
        "topic": "r/status",
        "path": "output",
        "command_topic": "r/command",
        "switch_words": ["off", "on"],
    }
    hardware = {
        "links": {"relay": {"address": broker.address, "timeout_s": 30, "points": {"on": point}}},
        "setpoints": {"heater.heat_kw": {"point": "relay.on", "scale": -9, "safe": 0}},
    }
    commands = broker.listen("r/command")
    broker.publish("r/status", '{"id":0,"output":false}', retain=True)
    with Rig(hardware, arm=True) as rig:
        until(lambda: rig.gateway.drivers["relay"].received["r/status"])
        rig.command({"heater": {"heat_kw": -9}})
        until(lambda: commands)
        broker.publish("r/status", '{"id":0,"output":true}')
        rig.until(lambda delivery: delivery.applied == {"heater.heat_kw": -9})
        rig.gateway.interrupt()
        until(lambda: "off" in commands)
        broker.publish("r/status", '{"id":0,"output":false}')
    assert (commands[:2], rig.unsafe) == (["on", "off"], [])


def test_a_mode_is_handed_back_as_the_device_had_reported_it(broker):
    hardware = actuator(broker, {"write_with": {"mode": 2}}, timeout_s=30)
    hardware["links"]["bat"]["points"]["mode"] = {"topic": "bat/mode", "command_topic": "bat/mode/set"}
    _, modes = broker.listen("bat/set"), broker.listen("bat/mode/set")
    broker.publish("bat/mode", "7", retain=True)
    with Rig(hardware, arm=True) as rig:
        rig.command({"battery": {"p_kw": 4}})
        until(lambda: modes)
        broker.publish("bat/mode", "2")
        until(lambda: rig.gateway.drivers["bat"].received["bat/mode"] == 2)
        rig.gateway.interrupt()
        until(lambda: modes[-1] == "7")
        broker.publish("bat/mode", "7")
    assert rig.unsafe == []


def test_a_command_may_have_a_form_of_its_own():
    form = '{"method":"Switch.Set","params":{"id":0,"on":{value}}}'
    point = Point(command_topic="t", path="output", command_format=form, switch_words=["false", "true"])
    assert json.loads(payload.command(point, 1)) == {"method": "Switch.Set", "params": {"id": 0, "on": True}}


def read(document, identities=None, **keys):
    points = {"p": Point(topic="t", **keys)}
    return payload.samples(points, json.dumps(document).encode(), False, time.time(), identities).get("p")


@pytest.mark.parametrize(
    ("document", "path"),
    [
        ({"1.7.0": "5"}, "1.7.0"),
        ({"SML": {"1-0:16.7.0*255": {"value": 5}}}, "SML.1-0:16.7.0*255.value"),
        ({"1": {"8": 9}, "1.7": [0, 5]}, "1.7.1"),
        ({"a": {"b": 5}, "a.b": 9}, "a.b"),
    ],
)
def test_a_key_may_hold_dots(document, path):
    assert read(document, path=path).value == 5


ROOM, PIPE, TANK = (
    {"Id": name, "Temperature": t_c} for name, t_c in (("00A1", 21), ("00B2", 38), ("0003", 60))
)
PATHS = ["DS18B20.Temperature", "DS18B20-1.Temperature"]


@pytest.mark.parametrize(
    ("later", "t_c"),
    [
        ({"DS18B20": PIPE}, None),
        ({"DS18B20-1": PIPE, "DS18B20-2": TANK}, None),
        ({"DS18B20-1": TANK, "DS18B20-2": ROOM, "DS18B20-3": PIPE}, 21),
        ({"DS18B20": ROOM}, 21),
        ({"DS18B20": {"Temperature": 38}}, None),
    ],
)
def test_a_sensor_is_known_by_its_identity_and_not_its_place(later, t_c):
    identities = {}
    assert read({"DS18B20-1": ROOM, "DS18B20-2": PIPE}, identities, path=PATHS).value == 21
    sample = read(later, identities, path=PATHS)
    assert sample.value == t_c
    assert t_c or "00A1, is not in the message" in sample.cause


def test_a_sensor_without_a_name_is_not_followed_to_another_place():
    identities = {}
    read({"DS18B20-1": {"Temperature": 21}, "DS18B20-2": {"Temperature": 38}}, identities, path=PATHS)
    assert read({"DS18B20": {"Temperature": 38}}, identities, path=PATHS).value is None


def test_a_sensor_can_be_named_even_by_digits_that_yaml_takes_for_a_number():
    assert read({"DS18B20-1": ROOM, "DS18B20-2": TANK}, path=PATHS, id=3).value == 60
    assert read([{"sn": "a", "t": 1}, {"sn": "b", "t": 2}], path="0.t", id_key="sn", id="b").value == 2
