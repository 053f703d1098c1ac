"""Literal bytes, from data sheets and from IEEE 754, against the profiles and the codecs."""

import json
import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.hardware import words

from equiwatt.hil import register_codec as codec
from equiwatt.hil.errors import Refused
from equiwatt.hil.mqtt import payload
from equiwatt.hil.station import bundled_profiles, make_station
from equiwatt.scenarios.spec.hardware import Link
from equiwatt.scenarios.spec.points import Point

NOW_S = 1_768_462_260  # 2026-01-15 07:31 UTC


def points_of(profile):
    return make_station("dev", Link(address="emulated", profile=profile), Path(), "").points


def said(profile, topic, data, retained=False):
    points = {name: point for name, point in points_of(profile).items() if point.topic == topic}
    return payload.samples(points, data.encode(), retained, NOW_S)


def test_the_twelve_profiles_load():
    names = "abb-b23 em24 esphome multical sdm120 sdm630 shelly-3em sunspec tasmota wmbusmeters"
    names += " xy-md02 zigbee2mqtt"
    assert list(bundled_profiles()) == names.split()
    for name in ("sdm630", "sdm120", "abb-b23", "em24", "shelly-3em"):
        assert {"power_kw", "import_kwh", "export_kwh"} <= points_of(name).keys()


@pytest.mark.parametrize(
    ("profile", "name", "table", "registers", "value"),
    [
        ("sdm630", "power_kw", "input", words("449A 5000", 0x34), 1.2345),
        ("sdm630", "power_kw", "input", words("C3FA 0000", 0x34), -0.5),
        ("sdm630", "voltage_l3_v", "input", words("4366 8000", 4), 230.5),
        ("sdm630", "import_kwh", "input", words("4587 0C00", 0x48), 4321.5),
        ("sdm120", "power_kw", "input", words("449A 5000", 0x0C), 1.2345),
        ("sdm120", "export_kwh", "input", words("4587 0C00", 0x4A), 4321.5),
        ("abb-b23", "power_kw", "holding", words("FFFD B610", 0x5B14), -1.5),
        ("abb-b23", "import_kwh", "holding", words("0000 0001 0000 0000", 0x5000), 42_949_672.96),
        ("abb-b23", "frequency_hz", "holding", words("1389", 0x5B2C), 50.01),
        ("em24", "power_kw", "input", words("3039 0000", 0x28), 1.2345),
        ("em24", "power_kw", "input", words("CFC7 FFFF", 0x28), -1.2345),
        ("multical", "t_supply_c", "holding", words("4282 8000", 6), 65.25),
        ("multical", "heat_kwh", "holding", words("4282 8000", 0x14) | {91: 3}, 65_250),
        ("multical", "power_kw", "holding", words("449A 5000", 4) | {83: 21}, 1.2345),
        ("xy-md02", "temperature_c", "input", words("FFCB", 1), -5.3),
        ("sunspec", "power_kw", "holding", words("5BA0 FFFF", 14), 2.3456),
        ("sunspec", "export_kwh", "holding", words("0001 0000 0001", 24), 655.36),
    ],
)
def test_registers_of_a_profile(profile, name, table, registers, value):
    point = points_of(profile)[name]
    assert (point.table, codec.sample(point, registers).value) == (table, value)


@pytest.mark.parametrize(
    ("keys", "text", "value"),
    [
        ({"type": "int16"}, "FF38", -200),
        ({"type": "uint16"}, "FF38", 65_336),
        ({"type": "uint16", "byte_order": "low_first"}, "3412", 0x1234),
        ({"type": "uint32"}, "1234 5678", 0x12345678),
        ({"type": "uint32", "word_order": "low_first"}, "5678 1234", 0x12345678),
        ({"type": "uint32", "byte_order": "low_first"}, "3412 7856", 0x12345678),
        ({"type": "uint32", "word_order": "low_first", "byte_order": "low_first"}, "7856 3412", 0x12345678),
        ({"type": "int32"}, "FFFF FFFE", -2),
        ({"type": "int64", "word_order": "low_first"}, "FFFE FFFF FFFF FFFF", -2),
        ({"type": "uint64"}, "0000 0002 0000 0001", 2**33 + 1),
        ({"type": "float32"}, "BFC0 0000", -1.5),
        ({"type": "float64"}, "4093 4A00 0000 0000", 1234.5),
        ({"type": "int16", "scale": 10, "unit": "W"}, "FF06", -2.5),  # a negative setpoint to a scaled int16
        ({"type": "uint16", "scale": 0.01, "unit": "K"}, "7283", 20),
    ],
)
def test_every_type_and_order_in_both_directions(keys, text, value):
    point = Point(address=0, **keys)
    assert codec.decode(point, words(text)) == value
    assert codec.encode(point, value) == list(words(text).values())


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("int16", 32_767.6),
        ("int16", -32_769),
        ("uint16", -1),
        ("uint32", 2**32),
        ("float32", 1e39),
        ("float32", math.nan),
        ("int16", math.inf),
    ],
)
def test_a_value_that_does_not_fit_is_refused_and_never_wrapped(kind, value):
    with pytest.raises(Refused):
        codec.encode(Point(address=0, type=kind), value)


@pytest.mark.parametrize(
    ("profile", "name", "registers"),
    [
        ("abb-b23", "frequency_hz", words("FFFF", 0x5B2C)),
        ("abb-b23", "power_kw", words("7FFF FFFF", 0x5B14)),
        ("abb-b23", "voltage_l1_v", words("FFFF FFFF", 0x5B00)),
        ("abb-b23", "import_kwh", words("FFFF FFFF FFFF FFFF", 0x5000)),
        ("multical", "t_difference_k", words("4F80 0000", 0x0E)),
        ("sdm630", "power_kw", words("7FC0 0000", 0x34)),
        ("sunspec", "power_kw", words("8000 FFFF", 14)),
        ("sunspec", "power_kw", words("0001 8000", 14)),
        ("sunspec", "export_kwh", words("0000 0000 0000", 24)),
        ("sunspec", "state", words("FFFF", 38)),
    ],
)
def test_a_not_available_code_of_any_width_is_seen_before_scaling(profile, name, registers):
    sample = codec.sample(points_of(profile)[name], registers)
    assert sample.value is None
    assert "not available" in sample.cause


def test_a_unit_code_of_another_kind_is_not_guessed_at():
    sample = codec.sample(points_of("multical")["power_kw"], words("449A 5000", 4) | {83: 37})
    assert sample.value is None
    assert "unit code 37" in sample.cause


@pytest.mark.parametrize(
    ("profile", "topic", "data", "values"),
    [
        (
            "tasmota",
            "tele/dev/SENSOR",
            '{"Time":"2026-01-15T08:30:00","DS18B20":{"Temperature":48.2},"TempUnit":"C"}',
            {"temperature_c": 48.2},
        ),
        (
            "tasmota",
            "tele/dev/SENSOR",
            '{"DS18B20-1":{"Temperature":68},"TempUnit":"F"}',
            {"temperature_c": 20},
        ),
        (
            "tasmota",
            "tele/dev/SENSOR",
            '{"ENERGY":{"Total":812.4,"Power":640,"Voltage":231}}',
            {"power_kw": 0.64, "import_kwh": 812.4, "voltage_l1_v": 231},
        ),
        ("tasmota", "tele/dev/SENSOR", '{"ENERGY":{"Power":[640,20]}}', {"power_kw": None}),
        (
            "shelly-3em",
            "dev/status/em:0",
            '{"total_act_power":-820.5,"a_voltage":231.2}',
            {"power_kw": -0.8205, "voltage_l1_v": 231.2},
        ),
        (
            "shelly-3em",
            "dev/status/emdata:0",
            '{"total_act":1523400.5,"total_act_ret":402100.0}',
            {"import_kwh": 1523.4005, "export_kwh": 402.1},
        ),
        (
            "zigbee2mqtt",
            "zigbee2mqtt/dev",
            '{"temperature":21.4,"humidity":47.5}',
            {"temperature_c": 21.4, "humidity_percent": 47.5},
        ),
        ("esphome", "dev/sensor/temperature/state", "21.4", {"temperature_c": 21.4}),
        (
            "wmbusmeters",
            "wmbusmeters/dev",
            '{"total_energy_consumption_kwh":9120,"t1_temperature_c":58.1,"power_kw":null}',
            {"heat_kwh": 9120, "t_supply_c": 58.1, "power_kw": None},
        ),
        (
            "wmbusmeters",
            "wmbusmeters/dev",
            '{"total_energy_kwh":"9120","forward_c":-2147483648}',
            {"heat_kwh": 9120, "t_supply_c": None},
        ),
    ],
)
def test_payloads_of_a_profile(profile, topic, data, values):
    assert {name: sample.value for name, sample in said(profile, topic, data).items()} == values


def test_a_path_takes_colons_and_positions():
    point = Point(topic="t", path="params.em:0.power.1", unit="W")
    assert payload.samples({"p": point}, b'{"params":{"em:0":{"power":[5,70]}}}', False, 0)["p"].value == 0.07


@pytest.mark.parametrize(
    ("stamp", "retained", "age_s"),
    [
        ('"2026-01-15T07:30:00Z"', True, 60),
        ("1768462200000", False, 60),
        ('"2026-01-15T07:30:00"', True, None),  # no offset
        ('"2026-01-15T09:30:00Z"', True, None),  # a clock that is wrong
        ('"soon"', False, 0),
    ],
)
def test_only_a_sound_stamp_dates_a_value(stamp, retained, age_s):
    data = f'{{"power_kw":4.9,"timestamp":{stamp}}}'
    assert said("wmbusmeters", "wmbusmeters/dev", data, retained)["power_kw"].age_s == age_s


@pytest.mark.parametrize("path", [None, "a"])
@pytest.mark.parametrize(
    "data",
    [
        b"unavailable",
        b"null",
        b"nan",
        b"None",
        b"",
        b"\xff\xfe",
        b"inf",
        b"1e999",
        b"1_0",
        b"true",
        b"21,4",
        b"9" * 5000,
        b"[" * 100_000,
    ],
    ids=lambda data: repr(data[:12]),
)
def test_a_payload_that_is_no_number_is_missing(data, path):
    sample = payload.samples({"p": Point(topic="t", path=path)}, data, False, 0)["p"]
    assert sample.value is None
    assert sample.cause


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.recursive(
        st.none()
        | st.booleans()
        | st.floats()
        | st.integers()
        | st.just(10**400)
        | st.sampled_from(["", "F", "5", "1e400", "0001-01-01T00:00+23:00"]),
        lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from("aut"), inner),
    )
)
def test_no_json_raises_or_gives_an_infinite_value(document):

    point = Point(topic="t", path="a", unit="C", unit_path="u", time_path="t")
    for sample in payload.samples({"p": point}, json.dumps(document).encode(), False, NOW_S).values():
        assert sample.cause if sample.value is None else math.isfinite(sample.value)


@pytest.mark.parametrize(
    ("keys", "value", "data"),
    [
        ({"unit": "W"}, -2.5, b"-2500"),
        ({"unit": "kW", "path": "battery.power"}, 1.25, b'{"battery":{"power":1.25}}'),
        ({"switch_words": ["OFF", "ON"], "path": "state"}, 1.0, b'{"state":"ON"}'),
    ],
)
def test_commands(keys, value, data):
    assert payload.compose([(Point(command_topic="t", **keys), value)]) == data
