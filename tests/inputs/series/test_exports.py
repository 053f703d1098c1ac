"""Files in the shapes in which portals, markets and home servers give them out."""

import numpy as np
import pandas as pd
import pytest
from support.series import in_run, rows
from support.sites import small_site

from equiwatt.scenarios.errors import InputError

HOURS = pd.date_range("2025-01-14", periods=72, freq="h")
THREE_HOURS = {"start": "2025-01-15T22:00", "duration": "3h", "step": "1h", "interval": "1h"}


def value(time):
    return 100 * time.day + time.hour * 7 % 24


SPREAD = {
    "hour ranges": ("Date,Hours", lambda t: f"{t:%d-%m-%Y},{t:%H}\xa0-\xa0{(t.hour + 1) % 24:02}"),
    "short ranges": ("Date,Hour", lambda t: f"{t:%Y-%m-%d},{t.hour}–{t.hour + 1}"),
    "range in one cell": ("Delivery", lambda t: f"{t:%d.%m.%Y %H}-{t.hour + 1:02}"),
    "clock ranges": ("Date,From - to", lambda t: f"{t:%d.%m.%Y,%H:%M} - {t.hour + 1:02}:00"),
    "hours from 0": ("date,hour", lambda t: f"{t:%Y-%m-%d},{t.hour}"),
    "hours from 1": ("Fecha,Hora", lambda t: f"{t:%d/%m/%Y},{t.hour + 1}"),
    "hour ending": ("Date,Hour Ending", lambda t: f"{t:%m/%d/%Y},{t.hour + 1:02}:00"),
    "periods": ("Date,Settlement Period", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
    "compact date": ("# STN,YYYYMMDD,HH", lambda t: f"260,{t:%Y%m%d},{t.hour + 1}"),
    "compact as a float": ("MESS_DATUM", lambda t: f"{t:%Y%m%d%H}.0"),
    "compact with an exponent": ("MESS_DATUM", lambda t: f"{int(f'{t:%Y%m%d%H}'):.9E}"),
    "a spreadsheet's days": ("Date,Time", lambda t: f"{45657 + t.day},{t:%H:%M}"),
    "hhmm": ("Date,Time", lambda t: f"{t:%Y-%m-%d},{t.hour * 100}"),
    "five columns": ("Year,Month,Day,Hour,Minute", lambda t: f"{t.year},{t.month},{t.day},{t.hour},0"),
    "short names": ("YEAR,MO,DY,HR", lambda t: f"{t.year},{t.month},{t.day},{t.hour}"),
    "day of year": ("year,doy,hour", lambda t: f"{t.year},{t.dayofyear},{t.hour}"),
    "parts and a clock": ("Jahr,Monat,Tag,Uhrzeit", lambda t: f"{t.year},{t.month},{t.day},{t:%H:%M}"),
    "merged dates": ("Date,Time", lambda t: f"{t:%d.%m.%Y},00:00" if t.hour == 0 else f",{t:%H:%M}"),
}


@pytest.mark.parametrize("form", SPREAD)
def test_a_time_that_is_spread_over_columns(load, form):
    header, written = SPREAD[form]
    lines = [f"{header},kW", *(f"{written(time)},{value(time)}" for time in HOURS)]
    assert load(lines, THREE_HOURS, column="kW")[0] == [value(time) for time in HOURS[46:49]]


@pytest.mark.parametrize("per_hour", [1, 2, 4])
@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_periods_are_counted_from_midnight_when_the_clocks_change(load, day, hours, per_hour):
    days = {pd.Timestamp(day) + pd.Timedelta(days=later): 24 if later else hours for later in (-1, 0, 1)}
    stamps = [f"{d:%Y-%m-%d},{p + 1}" for d, length in days.items() for p in range(length * per_hour)]
    values = [row * 7 % 101 for row in range(len(stamps))]
    lines = ["date,period,kW", *(f"{stamp},{kw}" for stamp, kw in zip(stamps, values, strict=True))]
    time = {"start": f"{min(days):%Y-%m-%d}", "duration": f"{48 + hours}h"}
    assert load(lines, time)[0] == np.repeat(values, 4 // per_hour).tolist()


@pytest.mark.parametrize(
    "names",
    [
        [f"{hour:02}:00" for hour in range(24)],
        [f"{(hour + 1) % 24:02}:00" for hour in range(24)],
        [f"{hour:02}-{hour + 1:02}" for hour in range(24)],
        [f"H{hour + 1}" for hour in range(25)],
    ],
)
def test_a_row_for_each_day(load, names):
    lines = [",".join(["Meter", "Date", "Unit", *names])]
    for meter, factor in (("A", 1), ("B", 2)):
        for day in range(3):
            cells = [str(factor * 1000 * value(time)) for time in HOURS[24 * day : 24 * day + 24]]
            lines.append(
                ",".join([meter, f"{HOURS[24 * day]:%d/%m/%Y}", "Wh", *cells, *[""] * (len(names) - 24)])
            )
    values, _, _ = load(lines, THREE_HOURS, where={"meter": "B"})
    assert values == pytest.approx([2 * value(time) for time in HOURS[46:49]])


def test_the_columns_for_the_times_of_day_may_stand_in_any_order(load):
    days = [HOURS[24 * day : 24 * day + 24][::-1] for day in range(3)]
    lines = [",".join([*days[0].strftime("%H:%M"), "Date"])]
    lines += [",".join([*(str(value(time)) for time in day), f"{day[0]:%Y-%m-%d}"]) for day in days]
    assert load(lines, THREE_HOURS)[0] == [value(time) for time in HOURS[46:49]]


def kettle(header):
    """2 kW for three minutes, twice an hour."""
    changes = [(pd.Timestamp("2025-01-14 23:50"), 0)]
    for time in pd.date_range("2025-01-15", periods=8, freq="30min"):
        steps = ((0, 2010), (60, 1990), (120, 2000), (180, 0))
        changes += [(time + pd.Timedelta(seconds=later_s), watts) for later_s, watts in steps]
    return [header, *(f"{watts},{time:%Y-%m-%dT%H:%M:%S}+01:00" for time, watts in changes)]


@pytest.mark.parametrize(
    ("header", "keys"), [("state,last_changed", {}), ("state,time", {}), ("state,time", {"stamps": "change"})]
)
def test_in_a_log_of_changes_a_value_holds_until_the_next(load, header, keys):
    values, notes, _ = load(kettle(header), {"duration": "4h"}, unit="W", **keys)
    assert values == pytest.approx([0.4, 0] * 8) and "gap" not in notes
    assert ("log of changes" in notes) == (not keys)


def test_a_state_holds_for_hours_but_unavailable_is_a_gap(load):
    lines = ["kW,last_changed", "3,2025-01-14 06:00", "5,2025-01-15 00:30", "1,2025-01-15 00:45"]
    assert load(lines)[0] == [3, 3, 5, 1]
    with pytest.raises(InputError, match="no value from 2025-01-14 12:00"):
        load([*lines[:2], "unavailable,2025-01-14 12:00", *lines[2:]])


def test_a_counter_that_logs_its_changes_has_no_gaps(load):
    times = ("2025-01-14 23:58", "2025-01-14 23:59", "2025-01-15 00:00", "2025-01-15 04:00")
    lines = ["kWh,last_changed", *(f"{kwh},{time}" for kwh, time in zip((8, 9, 10, 12), times, strict=True))]
    assert load(lines, counter=True)[0] == pytest.approx([0.5] * 4)


def test_a_regular_meter_with_dropouts_is_no_log_of_changes(load):
    header, *lines = rows(np.random.default_rng(0).uniform(1, 2, 200).round(4), first="2025-01-14")
    kept = [line for at, line in enumerate(lines) if at % 20 != 7 and not 95 <= at < 105]
    with pytest.raises(InputError, match="there is no value from"):
        load([header, *kept])


@pytest.mark.parametrize("mark", ["-999", "-999.0", "-9999", "9999", "999.9", "65535", "-99.9"])
def test_a_mark_for_missing_is_no_value(load, mark):
    values, notes, _ = load(rows([4, mark, 8, 2, 1]))
    assert values == [4, 6, 8, 2] and "line 3, column 'load [kW]'" in notes and "mark for no value" in notes


def test_a_mark_among_like_values_is_a_value(load):
    lines = rows([-700, -999, -1200, -300], header="time,W")
    values, notes, _ = load(lines, scale=-1)
    assert values == pytest.approx([0.7, 0.999, 1.2, 0.3]) and "`missing: -999`" in notes
    assert load(lines, scale=-1, missing=-999)[0] == pytest.approx([0.7, 0.95, 1.2, 0.3])
    assert load(rows([0, 9999, 9999, 0], header="time,W"))[0] == pytest.approx([0, 9.999, 9.999, 0])
    assert load(rows([4, 9999, 8, 2]), missing=[])[0] == [4, 9999, 8, 2]


BODY = [f"{time:%d.%m.%Y %H:%M};{kw},5" for time, kw in zip(HOURS[20:32], range(12), strict=True)]


def beside(header, *remarks, pad=""):
    return [header, *(line + (remarks[at] if at < len(remarks) else pad) for at, line in enumerate(BODY))]


AROUND = {
    "an unnamed column": beside("Zeit;kW;;", ";;", ";ersetzt;", ";17;", pad=";;"),
    "a remark without a column": beside("Zeit;kW", "", ";geschätzt am 17.01.2025"),
    "metadata to the right": beside("Zeit;kW;;Zähler;4711", ";;Erstellt;20.01.2025", ";;Faktor;1", pad=";;;"),
    "metadata beyond the header": beside("Zeit;kW", ";;Erstellt;20.01.2025", ";;Summe;72"),
    "metadata to the left": ["Stand;;Zeit;kW", f"20.01.2025;;{BODY[0]}", *(f";;{line}" for line in BODY[1:])],
    "a table above": ["Von;Bis", "14.01.2025;15.01.2025", "Zeit;kW", *BODY],
    "a total above": ["Stand;Summe", "20.01.2025 08:15;72,0", "", "Zeit;kW", *BODY],
    "a dated title": ["20.01.2025;Export", "21.01.2025;geprüft", "4711;1", "Zeit;kW", *BODY],
    "a remark within": ["Zeit;kW", *BODY[:5], "15.01.2025 Zähler gewechselt", *BODY[5:]],
    "a dated footer": ["Zeit;kW", *BODY, "", "20.01.2025 08:15;erstellt", "1) geschätzt", "2025 © Netz GmbH"],
    "a long legend": ["Zeit;kW", *BODY, "Legende", *(f"{code};Status {code}" for code in range(20))],
}


@pytest.mark.parametrize("form", AROUND)
def test_remarks_and_metadata_around_the_table(load, form):
    values, notes, _ = load(AROUND[form], {"duration": "3h", "step": "1h", "interval": "1h"})
    assert values == [4.5, 5.5, 6.5] and ("left out" in notes or "metadata to" in form)


def test_a_decimal_comma_is_no_remark(load):
    for header, cells in (("time,kW,,", "4,5,"), ("time,kW,status", "4,5,ok")):
        lines = rows(["1,ok", cells, "2,ok", "3,ok"] if "status" in header else ["1,,", cells, "2,,", "3,,"])
        with pytest.raises(InputError, match="line 3: has 4 cells"):
            load([header, *lines[1:]])


def test_the_title_or_a_legend_may_give_unit_and_zone(load):
    body = rows([4000, 8000, 2000, 6000], first="2025-01-14 23:00", header="time,P")
    assert load(["Plant of 9.8 kW", "All values in W, times in UTC", *body])[0] == [4, 8, 2, 6]
    assert load([*body, "", "P: PV system power (W)", "Time zone: UTC"])[0] == [4, 8, 2, 6]
    with pytest.raises(InputError, match="`unit: kWh` or `unit: kW`"):
        load(["Energy in kWh and peak in kW", *body])


def test_a_column_is_found_by_the_words_that_only_it_has(tmp_path):
    zones = (
        "Deutschland/Luxemburg",
        "∅ Anrainer DE/LU",
        "Dänemark 1",
        "Dänemark 2",
        "Italien",
        "Italien Nord",
    )
    lines = [";".join(["Datum von", *(f"{zone} [€/MWh] Originalauflösungen" for zone in zones)])]
    lines += [f"15.01.2025 0{hour}:00;10,0;20;30;40;50;60" for hour in range(2)]
    (tmp_path / "smard.csv").write_text("\n".join(lines), encoding="utf-8")

    def price(column):
        site = small_site(tariffs={"grid_sell": {"file": str(tmp_path / "smard.csv"), "column": column}})
        return in_run(site, "grid_sell", site.tariffs)[0]

    found = [
        price(name) for name in ("Deutschland/Luxemburg", "deutschland", "DE/LU", "Dänemark 2", "Italien")
    ]
    assert found == pytest.approx([0.01, 0.01, 0.02, 0.04, 0.05])
    with pytest.raises(InputError, match=r"may be 'Dänemark 1.* and 'Dänemark 2.*write more of the header"):
        price("Dänemark")
    with pytest.raises(InputError, match="has no column 'Deutsch'"):
        price("Deutsch")
