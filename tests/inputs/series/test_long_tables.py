"""Tables with a row for each meter, register or quantity."""

import pandas as pd
import pytest

from equiwatt.inputs.tables import read_table
from equiwatt.scenarios.errors import InputError

QUARTERS = pd.date_range("2025-01-15", periods=4, freq="15min")
METERS = {"4711": [4, 8, 2, 6], "0815": [1, 3, 1, 2]}
IN_TURN = [f"{t},{name},{values[at]}" for at, t in enumerate(QUARTERS) for name, values in METERS.items()]
IN_BLOCKS = IN_TURN[::2] + IN_TURN[1::2]


@pytest.mark.parametrize("body", [IN_TURN, IN_BLOCKS])
def test_where_picks_a_meter(load, body):
    lines = ["time,Meter,kW", *body]
    assert load(lines, where={"meter": 4711})[0] == METERS["4711"]
    assert load(lines, where={"meter": "0815"})[0] == METERS["0815"]
    assert load(lines, where={"meter": "*"}, duplicates="sum")[0] == [5, 11, 3, 8]
    with pytest.raises(InputError, match=r"`where: \{Meter: 4711\}`") as refusal:
        load(lines, column="kW")
    assert "duplicates" not in str(refusal.value)
    with pytest.raises(InputError, match=r"has no row with '4712'; did you mean 4711\?"):
        load(lines, where={"meter": 4712})


def test_split_gives_each_meter_its_rows(tmp_path):
    (tmp_path / "long.csv").write_text("\n".join(["time,meter,kW", *IN_TURN]))
    table = read_table(tmp_path / "long.csv")
    assert table.mixture().columns == [1]
    parts = table.split("meter")
    assert {name: part.numbers("kW").tolist() for name, part in parts.items()} == METERS
    assert parts["0815"].lines.tolist() == [3, 5, 7, 9]


def test_two_columns_may_be_needed(load):
    lines = [
        "time,meter,kW,direction",
        *(f"{row},in" for row in IN_TURN),
        *(f"{row}0,out" for row in IN_TURN),
    ]
    with pytest.raises(InputError, match=r"`where: \{meter: 4711, direction: in\}`"):
        load(lines, column="kW")
    assert load(lines, where={"meter": 4711, "direction": "OUT"})[0] == [40, 80, 20, 60]


def registers():
    """Offtake and injection in turn, through the night on which 02:00 comes twice. Rows sort by the clock."""
    lines = ["From (date);From (time);Register;Volume;Unit"]
    for time in pd.date_range("2023-10-29 01:00", periods=12, freq="15min"):
        band = "Night" if time.hour < 3 else "Day"
        for volume in ("0,250", "0,300") if time.hour == 2 else ("0,100",):
            lines += [f"{time:%d/%m/%Y;%H:%M:%S};Offtake {band};{volume};kWh"]
            lines += [f"{time:%d/%m/%Y;%H:%M:%S};Injection {band};0,000;kWh"]
    return lines


@pytest.mark.parametrize(
    "keys",
    [
        {"where": {"Register": "offtake*"}},
        {"where": {"Register": ["Offtake Day", "Offtake Night"]}},
        {"duplicates": "first"},
    ],
)
def test_each_register_passes_the_repeated_hour_on_its_own(load, keys):
    time = {"start": "2023-10-29T01:00", "duration": "4h", "step": "1h", "interval": "1h"}
    assert load(registers(), time, counter=False, **keys)[0] == pytest.approx([0.4, 1.0, 1.2, 0.4])


def test_a_column_of_units_is_never_overruled_by_the_default(load):
    def lines(*cells):
        return ["time,value,unit", *(f"{t},{cell}" for t, cell in zip(QUARTERS, cells, strict=True))]

    assert load(lines("4000,W", "8000,W", "2,kW", "0.006,MW"))[0] == pytest.approx([4, 8, 2, 6])
    with pytest.raises(InputError, match="m³ is not a unit of power"):
        load(lines("1,m³", "3,m³", "2,m³", "1,m³"))
    with pytest.raises(InputError, match="кВт·ч is not a unit of power"):
        load(lines("1,кВт·ч", "3,кВт·ч", "2,кВт·ч", "1,кВт·ч"))
    with pytest.raises(InputError, match=r"has rows in kW and V.*`where: \{unit: kW\}`"):
        load(lines("1,kW", "230,V", "2,kW", "231,V"))


def test_the_label_of_a_quantity_may_give_its_unit(load):
    lines = ["time,variable,value"]
    for time, watts in zip(QUARTERS, [4000, 8000, 2000, 6000], strict=True):
        lines += [f"{time},Power [W],{watts}", f"{time},Voltage [V],230"]
    assert load(lines, where={"variable": "Power [W]"})[0] == [4, 8, 2, 6]


@pytest.mark.parametrize("in_blocks", [True, False])
def test_sensors_that_never_share_a_time_are_not_mixed(load, in_blocks):
    body = [f"sensor.fridge,{90 + at % 2},{t + pd.Timedelta('7s')}" for at, t in enumerate(QUARTERS)]
    body += [f"sensor.oven,{watts},{t}" for watts, t in zip([4000, 8000, 2000, 6000], QUARTERS, strict=True)]
    lines = ["entity_id,state,time", *(body if in_blocks else sorted(body, key=lambda row: row[-19:]))]
    with pytest.raises(InputError, match=r"several series.*`where: \{entity_id: sensor\."):
        load(lines, unit="W")
    assert load(lines, unit="W", where={"entity_id": "sensor.oven"})[0] == [4, 8, 2, 6]


def test_a_mark_of_quality_or_a_new_meter_is_no_second_series(load):
    cells = ["4,valid,A1", "8,estimated,A1", "2,valid,B2", "6,estimated,B2"]
    lines = ["time,kW,status,meter", *(f"{t},{cell}" for t, cell in zip(QUARTERS, cells, strict=True))]
    assert load(lines)[0] == [4, 8, 2, 6]


def test_merging_is_not_advised_where_most_times_repeat(load):
    lines = ["date,kW", *(f"2025-01-{day},{hour * 0.37 + day}" for day in (15, 16) for hour in range(24))]
    with pytest.raises(InputError, match="48 rows share 2 times") as refusal:
        load(lines)
    assert "duplicates" not in str(refusal.value)
