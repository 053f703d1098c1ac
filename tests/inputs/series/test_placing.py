"""`start`, `year`, `offset` and ratios: putting one's data where and how the study needs it."""

import numpy as np
import pandas as pd
import pytest
from support.series import in_run, rows
from support.sites import small_site

from equiwatt.scenarios.errors import InputError

HOURLY = {"step": "1h", "interval": "1h"}
BY_HOUR = ["month,hour,load_kwh", *(f"1,{(row + 23) % 24 + 1},{row * 7 % 11}" for row in range(72))]


def test_start_dates_the_first_row_and_the_hour_is_no_time(load):
    keys = {"column": "load_kwh", "start": "2025-01-13 23:00", "every": "1h"}
    expected = [row * 7 % 11 for row in range(72)]
    assert load(BY_HOUR, {"duration": "3h", **HOURLY}, **keys)[0] == expected[25:28]
    assert load(BY_HOUR, {"duration": "3h", **HOURLY}, stamps="end", **keys)[0] == expected[26:29]
    assert load(BY_HOUR, {"duration": "3h", **HOURLY}, zone="UTC", **keys)[0] == expected[24:27]


def test_hours_of_the_day_are_never_averaged_into_one_day(load):
    for keys in ({}, {"duplicates": "mean"}):
        with pytest.raises(InputError, match=r"hour of the day.*`start`.*`every`") as refusal:
            load(BY_HOUR, column="load_kwh", **keys)
        assert "duplicates" not in str(refusal.value)
    values, notes, _ = load(BY_HOUR, {"duration": "3h", **HOURLY}, column="load_kwh", every="1h")
    assert values == [0, 7, 3] and "first row is put at the start of the run" in notes


def test_the_hours_show_whether_a_row_is_missing(load):
    keys = {
        "time": {"duration": "3h", **HOURLY},
        "column": "load_kwh",
        "start": "2025-01-13 23:00",
        "every": "1h",
    }
    assert load([*BY_HOUR[:9], "", *BY_HOUR[9:]], **keys)[0] == load(BY_HOUR, **keys)[0]
    assert "line 10, column 'hour': goes from 7 to 9" in load(BY_HOUR[:9] + BY_HOUR[10:], **keys)[1]
    with pytest.raises(InputError, match="line 10: holds no row"):
        load([*BY_HOUR[:9], "", *BY_HOUR[10:]], **keys)


def test_start_anchors_elapsed_time(load):
    lines = ["time_s,kW", "600,9", "1500,4", "2400,8", "3300,2", "4200,6"]
    assert load(lines, start="14.01.2025 23:45")[0] == [4, 8, 2, 6]


@pytest.mark.parametrize(
    ("lines", "keys", "words"),
    [
        (["kW", "4", "2"], {"start": "2025-01-15"}, "also give the rows' spacing"),
        (["kW", "4", "2"], {"start": "soon", "every": "1h"}, "write a date and time"),
        (["kW", "4", "2"], {"start": "2024-10-27 02:30", "every": "1h"}, "clock change"),
        (rows([4, 8, 2, 6]), {"start": "2025-01-15"}, "has dates of its own.*`year`"),
        (rows([4, 8, 2, 6]), {"keep": "weekdays"}, "give `year` too"),
        (rows([4, 8, 2, 6]), {"year": 24}, "must be a year"),
        (rows([4, 8, 2, 6], first="2022-01-15"), {}, "`year: 2025` moves it there"),
        (rows([4, 8, 2, 6], first="2022-01-15"), {"year": 2022}, "are moved to 2022"),
        (rows(["NA", 8, 2], every="2h"), {}, "line 2.*first cell has no value.*`max_gap: 2h`"),
        (rows([""] * 5 + [1, 2]), {"stamps": "instant"}, "line 2.*first 5 cells have no value"),
        (rows(["NaN", 1, 2, 4, 5], header="time,kWh"), {"counter": True}, "first cell has no value"),
        (rows([1, 2, 3, 4, ""], header="time,kWh"), {"counter": True}, "line 6.*last cell has no value"),
        (["kW", "NaN", "2", "3"], {"every": "1d"}, "line 2.*first cell has no value"),
        (["kW", "", "2", "3", "4"], {"every": "15min"}, "line 2: is blank"),
    ],
)
def test_refusals_name_the_real_cause(load, lines, keys, words):
    with pytest.raises(InputError, match=words):
        load(lines, **keys)


def test_a_first_sample_without_a_value_takes_the_next(load):
    values, notes, _ = load(rows(["NA", 8, 2, 2, 2]), stamps="instant")
    assert values == [8, 5, 2, 2] and "a gap of 15min" in notes


def calendar_table(first, last):
    """Each hour's value spells its local date and hour, as yymmddhh."""
    times = pd.date_range(first, last, freq="h", tz="Europe/Berlin", inclusive="left")
    return ["time,kW", *(f"{time:%Y-%m-%d %H:%M},{time:%y%m%d%H}" for time in times)]


def played(load, lines, start, days, **keys):
    """Each local hour of the run, and the hour of the table that is played in it."""
    values, notes, _ = load(lines, {"start": start, "duration": f"{days}d", **HOURLY}, **keys)
    hours = pd.date_range(start, periods=24 * days, freq="h", tz="Europe/Berlin").tz_localize(None)
    return hours, pd.to_datetime([f"{value:.0f}" for value in values], format="%y%m%d%H"), notes


def test_year_keeps_dates_and_local_hours(load):
    hours, source, notes = played(load, calendar_table("2022", "2023"), "2024-01-01", 366, year=2024)
    differs = hours.strftime("%m-%d %H") != source.strftime("%m-%d %H")
    # 2022 has no 29 February, and no hour 2 on 27 March.
    assert set(hours[differs].strftime("%m-%d")) == {"02-29", "03-27"} and differs.sum() == 25
    assert set(source[hours.strftime("%m-%d") == "02-29"].strftime("%m-%d")) == {"02-28"}
    assert "a Saturday is played on a Monday" in notes


@pytest.mark.parametrize(("first", "last"), [("2022", "2023"), ("2022-07-31 23:00", "2023-07-31 23:00")])
@pytest.mark.parametrize("year", [2019, 2024, 2025])
def test_year_keeps_weekdays_on_every_day_of_the_year(load, first, last, year):
    lines = calendar_table(first, last)
    hours, source, _ = played(load, lines, f"{year}-01-01", 365, year=year, keep="weekdays")
    assert (hours.weekday == source.weekday).all() and np.count_nonzero(hours.hour != source.hour) <= 1
    apart_days = np.abs((hours.dayofyear - source.dayofyear + 182) % 365 - 182)
    assert np.median(apart_days) <= 3 and max(apart_days) <= 8


def test_year_run_follows_the_run_over_a_new_year(load):
    hours, source, notes = played(load, calendar_table("2016", "2017"), "2030-12-30", 4, year="run")
    assert (hours.strftime("%m-%d %H") == source.strftime("%m-%d %H")).all()
    assert "rows from 2016-01-01 00:00 CET on are played there" in notes


def test_a_gap_moves_with_its_table(load):
    lines = rows([1, *[""] * 5, 7, 7], first="2022-01-15")
    with pytest.raises(InputError, match="no value from 2022-01-15 00:15"):
        load(lines, year=2025)


def test_offset_is_added_after_scale(tmp_path):
    (tmp_path / "spot.csv").write_text("\n".join(rows([-20, 80], every="1h", header="time,EUR/MWh")))
    spot = {"file": str(tmp_path / "spot.csv")}
    site = small_site(
        time=HOURLY, tariffs={"grid_buy": spot | {"scale": 1.19, "offset": 0.18}, "grid_sell": spot}
    )
    assert in_run(site, "grid_buy", site.tariffs) == pytest.approx([0.1562, 0.2752])
    assert in_run(site, "grid_sell", site.tariffs) == pytest.approx([-0.02, 0.08])


def roof(tmp_path, header, values, **keys):
    (tmp_path / "pv.csv").write_text("\n".join(rows(values, every="1h", header=f"time,{header}")))
    series = {"file": str(tmp_path / "pv.csv"), **keys}
    pv = {"kind": "pv", "owner": "host", "p_max_kw": 4, "available_kw": series}
    return in_run(small_site(time=HOURLY, devices={"pv": pv}), "pv.available_kw")


@pytest.mark.parametrize(
    ("header", "values", "keys"),
    [
        ("home_1_pv_w_per_kw", [750, 250], {}),
        ("home_1_pv_w_per_kw", [750, 250], {"scale": 4}),
        ("home_1_pv_w_per_kw", [750, 250], {"scale": 0.004}),
        ("home_1_pv_w_per_kw", [750, 250], {"scale": 4, "unit": "W"}),
        ("Yield [kWh/kWp]", [0.75, 0.25], {}),
        ("pv_w_kwp", [750, 250], {}),
        ("pv", [750, 250], {"unit": "kW/MW"}),
        ("roof_w_kw", [3, 1], {}),
        ("P/kW", [3, 1], {}),
        ("pv_wh_mean", [3000, 1000], {}),
    ],
)
def test_a_ratio_to_the_installed_power(tmp_path, header, values, keys):
    assert roof(tmp_path, header, values, **keys) == pytest.approx([3, 1])


@pytest.mark.parametrize(
    "header",
    ["pv_w_per_m2", "pv_kwh_per_day", "pv_eur_per_kw", "pv_kg_per_kwh", "pv [kW/ha]", "pv_kw_per_m2"],
)
def test_other_ratios_are_refused(tmp_path, header):
    with pytest.raises(InputError, match="is not a unit of power"):
        roof(tmp_path, header, [3, 1])


def test_a_ratio_needs_its_rating(tmp_path, load):
    with pytest.raises(InputError, match="give the installed kW as `scale`"):
        load(rows([4, 8, 2, 6], header="time,w_per_kw"))
    with pytest.raises(InputError, match="p_max_kw is 4"):
        roof(tmp_path, "w_per_kw", [750, 250], scale=0.9)
