"""A column on the plant's steps: units, stamps, gaps, counters and clock changes."""

import numpy as np
import pandas as pd
import pytest
from support.series import rows
from support.sites import small_site

from equiwatt.scenarios.errors import InputError


@pytest.mark.parametrize(
    ("header", "values", "keys"),
    [
        ("time,load [kW]", [4, 8, 2, 6], {}),
        ("time,load_w", [4000, 8000, 2000, 6000], {}),
        ("time,Leistung in MW", [0.004, 0.008, 0.002, 0.006], {}),
        ("time,Energy (kWh)", [1, 2, 0.5, 1.5], {}),
        ("time,load", [1000, 2000, 500, 1500], {"unit": "Wh"}),
        ("time,load [kW]", [-2, -4, -1, -3], {"scale": -2}),
        ("time,reading_kwh", [100, 101, 103, 103.5, 105], {"counter": True}),
    ],
)
def test_units(load, header, values, keys):
    assert load(rows(values, header=header), **keys)[0] == pytest.approx([4, 8, 2, 6])


def test_stamps(load):
    lines = rows([0, 4, 8, 2, 6, 0], first="2025-01-15 00:00")
    assert load(lines)[0] == [0, 4, 8, 2]
    assert load(lines, stamps="end")[0] == [4, 8, 2, 6]
    assert load(lines, stamps="instant")[0] == [2, 6, 5, 4]
    values, notes, _ = load(["Interval end,load [kW]", *lines[1:]])
    assert values == [4, 8, 2, 6] and "end of each interval" in notes


def test_elapsed_time_and_tables_without_times(load):
    assert load(["Elapsed time [sec],Demand [W]", "0,4000", "1800,2000"])[0] == [4, 4, 2, 2]
    assert load(["load", "4", "2"], every="30min")[0] == [4, 4, 2, 2]


@pytest.mark.parametrize(
    ("every", "step"), [("1min", "15min"), ("1h", "5min"), ("10min", "15min"), ("7min", "5min")]
)
def test_resampling_conserves_energy(load, every, step):
    count = pd.Timedelta("7h") // pd.Timedelta(every)
    energies_kwh = np.random.default_rng(0).uniform(0, 9, count).round(2)
    values, _, _ = load(rows(energies_kwh, every=every, header="time,kWh"), {"duration": "7h", "step": step})
    assert np.mean(values) * 7 == pytest.approx(energies_kwh.sum(), rel=1e-12)


def test_a_change_of_resolution_is_no_gap(load):
    hourly = rows([4, 5] * 12, first="2025-01-14 00:00", every="1h", header="time,kWh")
    lines = hourly + rows([1, 2] * 48)[1:]
    values, notes, _ = load(lines, {"start": "2025-01-14T23:30"})
    assert values == [5, 5, 4, 8] and "changes from 1h to 15min" in notes and "gap" not in notes


@pytest.mark.parametrize("emptied", [True, False])
def test_short_gaps_are_bridged_with_a_note(load, emptied):
    lines = rows([4, "", 8, 2, 1, 1])
    values, notes, _ = load(lines if emptied else lines[:2] + lines[3:])
    assert values == [4, 6, 8, 2]
    assert "a gap of 15min, from 2025-01-15 00:15 CET; bridged" in notes


def test_a_missing_row_of_energy_does_not_stretch_the_one_before(load):
    lines = rows([1, 9, 2, 0.5, 1, 1], header="time,kWh")
    assert load(lines[:2] + lines[3:])[0] == [4, 6, 8, 2]


def test_empty_cells_at_the_ends_take_the_nearest_value(load):
    values, notes, _ = load(rows(["n/a", 8, 2, ""]))
    assert values == [8, 8, 2, 2] and "2 gaps of 30min in all" in notes


def test_a_pv_meter_may_show_standby_and_peaks(tmp_path):
    (tmp_path / "pv.csv").write_text("\n".join(rows([-0.05, 10.5], every="1h")))
    pv = {"kind": "pv", "owner": "host", "p_max_kw": 10, "available_kw": {"file": str(tmp_path / "pv.csv")}}
    site = small_site(devices={"pv": pv})
    edges_s = site.scenario.time.start_s + 3600 * np.arange(3)
    assert site.profiles.means("pv.available_kw", edges_s).tolist() == [0, 10]
    assert "kept between 0 and p_max_kw" in str(site.notes)


def test_long_gaps(load):
    lines = rows([1, "", "", "", "", "", 7, 7])
    with pytest.raises(
        InputError, match=r"no value from 2025-01-15 00:15 CET to .* 01:30 CET.*`max_gap: 75min`"
    ):
        load(lines)
    assert load(lines, max_gap="75min")[0] == pytest.approx([1, 2, 3, 4])
    _, notes, site = load(
        [*lines, *rows([7] * 4, first="2025-01-15 02:00")[1:]], {"start": "2025-01-15T02:00"}
    )
    assert "outside the run" in notes
    assert np.isnan(
        site.profiles.values["load.demand_kw"][site.profiles.index(site.scenario.time.start_s) - 4]
    )


def test_values_that_hold_until_the_next_change(load):
    lines = ["time,kW", "2025-01-14 06:00,3", "2025-01-15 00:30,5", "2025-01-15 00:45,1"]
    assert load(lines, every="1d")[0] == [3, 3, 5, 1]


def test_order_and_duplicates(load):
    header, *lines = rows([4, 8, 2, 6])
    values, notes, _ = load([header, *lines[::-1], lines[1]])
    assert values == [4, 8, 2, 6] and "sorted by time" in notes and "counts once" in notes
    clash = [header, *lines, "2025-01-15 00:15,10"]
    with pytest.raises(InputError, match=r"lines 3, 6.*8 and 10.*`duplicates: first`"):
        load(clash)
    assert [load(clash, duplicates=rule)[0][1] for rule in ("first", "last", "mean")] == [8, 10, 9]


@pytest.mark.parametrize(
    ("readings", "expected", "words"),
    [
        ([100, 101, "", 104, 105], [4, 6, 6, 4], "spread evenly"),
        ([100, 101, 0, 104, 105], [4, 6, 6, 4], "jumps and returns"),
        ([100, 101, 99999, 104, 105], [4, 6, 6, 4], "jumps and returns"),
        ([100, 101, 0.5, 2.5, 3.5], [4, 6, 8, 4], "restarts"),
        ([0, 1, 0, 2, 3], [4, 2, 2, 4], "jumps and returns"),
    ],
)
def test_counters_with_faults(load, readings, expected, words):
    values, notes, _ = load(rows(readings, header="time,kWh"), counter=True)
    assert values == pytest.approx(expected) and words in notes


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (rows([100, 101, 103, 104], header="time,kWh"), "`counter: true` or `counter: false`"),
        (rows([1, 2] * 48, first="2025-01-15 00:15"), "`stamps: end` or `stamps: start`"),
        (rows([4, 8, 2]), "too short.*to 2025-01-15 00:30 CET, but the run lasts.*devices.load.demand_kw"),
        (rows([4, 8, 2, 6], first="2024-01-15"), "too short"),
        (rows([4, -8, 2, 6]), "is -8 kW at 2025-01-15 00:15 CET"),
        (rows([-4, -8, -2, -6]), "`scale: -1`"),
        (rows([4, 8, 2, 6], header="time,load [kVA]"), "kVA is not a unit of power"),
        (rows([4, 8, 2, 6], header="time,load [BTU/h]"), "BTU/h is not a unit of power"),
        (rows(["4,1", "8,1"], header="time,a,b"), "`column: a` or `column: b`"),
        (rows(["", ""]), "has no values"),
        (["load", "4", "2"], "`every`"),
    ],
)
def test_refusals(load, lines, words):
    with pytest.raises(InputError, match=words):
        load(lines)


def test_a_blank_line_cannot_shift_a_table_without_times(load):
    with pytest.raises(InputError, match="line 3: holds no row"):
        load(["load", "4", "", "2", "1"], every="30min")


def test_a_file_of_just_the_run(load):
    day = np.arange(96) % 17
    _, notes, site = load(rows(day), {"duration": "1d", "horizon": "24h"})
    values, start = site.profiles.values["load.demand_kw"], site.profiles.index(site.scenario.time.start_s)
    assert np.isnan(values[:start]).all()
    assert values[start + 96 : start + 192].tolist() == day.tolist()
    assert not np.isnan(values[start:]).any()
    assert "less than 7 days of history" in notes and "last day is repeated" in notes


def test_the_last_day_is_repeated_by_the_local_clock(load):
    time = {"start": "2025-03-29T00:00", "duration": "1d", "horizon": "24h"}
    _, _, site = load(rows(np.arange(96) // 4 % 13, first="2025-03-29"), time)
    noon_s = int(pd.Timestamp("2025-03-30 12:00", tz="Europe/Berlin").timestamp())
    assert site.profiles.values["load.demand_kw"][site.profiles.index(noon_s)] == 12


@pytest.mark.parametrize(("day", "count"), [("2025-03-30", 92), ("2025-10-26", 100), ("2024-02-29", 96)])
@pytest.mark.parametrize(
    "form", ["recorded", "newest first", "sorted by the clock", "ends", "ends on the old clock"]
)
def test_days_of_92_and_100_quarter_hours(load, day, count, form):
    expected = [quarter * 7 % 101 for quarter in range(count)]
    header, *lines = rows(expected, first=day)
    if form == "ends":
        lines = rows([0, *expected], first=day)[2:]
    elif form == "ends on the old clock":
        lines = [f"{pd.Timestamp(line[:16]) + pd.Timedelta('15min')}{line[16:]}" for line in lines]
    elif form != "recorded":
        lines = lines[::-1] if form == "newest first" else sorted(lines, key=lambda line: line[:16])
    time = {"start": day, "duration": f"{count * 15}min"}
    assert load([header, *lines], time, stamps="end" if "ends" in form else "start")[0] == expected


def test_hourly_rows_through_the_repeated_hour(load):
    time = {"start": "2025-10-26T00:00", "duration": "5h", "step": "1h", "interval": "1h"}
    assert load(rows([5, 4, 3, 2, 1], first="2025-10-26", every="1h"), time)[0] == [5, 4, 3, 2, 1]


def test_a_logger_that_keeps_winter_time(load):
    lines, time = rows([1, 2, 3, 0] * 6, first="2025-03-30", zone="Etc/GMT-1"), {"start": "2025-03-30T03:15"}
    with pytest.raises(InputError, match=r"02:00 does not exist in Europe/Berlin.*`zone: Etc/GMT-1`"):
        load(lines, time)
    assert load(lines, time, zone="Etc/GMT-1")[0] == [2, 3, 0, 1]


def test_exports_with_96_rows_every_day(load):
    spring = rows([1] * 8 + [""] * 4 + [2] * 8, first="2025-03-30", zone="UTC")
    assert load(spring, {"start": "2025-03-30T01:30"})[0] == [1, 1, 2, 2]
    autumn = rows([1] * 12 + [3] * 8, first="2025-10-26", zone="UTC")
    values, notes, _ = load(autumn, {"start": "2025-10-26T02:00+01:00"})
    assert values == [2] * 4 and "the table has it once" in notes and "a gap of 1h" in notes


def test_a_shuffled_repeated_hour_is_refused(load):
    header, *lines = rows(range(100), first="2025-10-26")
    with pytest.raises(InputError, match="happens twice"):
        load([header, *np.random.default_rng(1).permutation(lines)], {"start": "2025-10-26"})


def test_negative_prices_by_the_megawatt_hour(tmp_path):
    lines = ["MTU (CET/CEST);Day-ahead Price [EUR/MWh]"]
    lines += [
        f"15.01.2025 0{hour}:00 - 15.01.2025 0{hour + 1}:00;{price}"
        for hour, price in enumerate(["-12,5", "80"])
    ]
    (tmp_path / "prices.csv").write_text("\n".join(lines))
    prices = {"file": str(tmp_path / "prices.csv")}
    site = small_site(tariffs={"grid_buy": prices, "grid_sell": prices})
    edges_s = site.scenario.time.start_s + 3600 * np.arange(3)
    assert site.tariffs.means("grid_sell", edges_s) == pytest.approx([-0.0125, 0.08])
    assert not np.isnan(site.tariffs.values["grid_buy"]).any()


@pytest.mark.outside_data
@pytest.mark.parametrize(
    ("file", "keys", "every_s", "to_kw"),
    [
        ("destest/heat_profile_sfh.csv", {}, 600, 1e-3),
        ("erigrid/heat_demand_load_profiles.csv", {"column": "consumer1"}, 60, 1),
        ("erigrid/power_demand_load_profiles.csv", {"column": "load 1", "unit": "MW"}, 900, 1e3),
    ],
)
def test_published_profiles_keep_their_energy(outside_data, file, keys, every_s, to_kw):
    load = {
        "kind": "electric_load",
        "owner": "homes",
        "demand_kw": {"file": str(outside_data / file), **keys},
    }
    site = small_site(time={"start": "2019-02-01", "duration": "5d"}, devices={"load": load})
    time = site.scenario.time
    theirs = pd.read_csv(outside_data / file).iloc[: time.duration // every_s, 1].mean() * to_kw
    assert site.profiles.means("load.demand_kw", np.array([time.start_s, time.end_s])) == pytest.approx(
        theirs
    )
