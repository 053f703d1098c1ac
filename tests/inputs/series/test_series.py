"""Built-in series and the weather, against demandlib, pvlib and closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from demandlib import bdew
from support.sites import small_site

from equiwatt.inputs.series.bdew import demandlib_folder
from equiwatt.scenarios.errors import InputError

PVLIB_DATA = Path(pvlib.__file__).parent / "data"
YEAR = {"start": "2025-01-01", "zone": "Etc/GMT-1", "duration": "365d", "interval": "1h", "step": "1h"}
HOURS = pd.date_range("2025-01-01", periods=8760, freq="h")


def during(site, key):
    timeline, time = site.profiles if "." in key else site.tariffs, site.scenario.time
    return timeline.values[key][timeline.index(time.start_s) : timeline.index(time.end_s)]


def device(kind, **keys):
    return {"it": {"kind": kind, "owner": "host", **keys}}


def demand(series, time, **sections):
    site = small_site(time=time, devices=device("electric_load", demand_kw=series), **sections)
    return during(site, "it.demand_kw")


@pytest.mark.parametrize(
    ("day", "hours", "cheap"), [("2025-03-30", 23, 6), ("2025-10-26", 25, 8), ("2024-02-29", 24, 7)]
)
def test_tariffs_keep_to_local_time(day, hours, cheap):
    site = small_site(time={"start": day, "duration": f"{hours}h", "step": "15min"})
    assert during(site, "grid_buy").tolist() == [0.2] * 4 * cheap + [0.35] * 60 + [0.2] * 8


def test_a_daily_list_through_the_clock_changes():
    hourly = {"interval": "1h", "step": "1h", "duration": "5h"}
    series = {"daily": list(range(24)), "scale": 2}
    assert demand(series, {"start": "2025-03-30", **hourly}).tolist() == [0, 2, 6, 8, 10]
    assert demand(series, {"start": "2025-10-26", **hourly}).tolist() == [0, 2, 4, 4, 6]


def test_a_change_within_a_step_gives_the_mean():
    time = {"zone": "Asia/Kathmandu", "interval": "1h", "step": "1h"}
    assert demand({"daily": {"00:45": 8, "01:00": 4}}, time) == pytest.approx([5, 4])


def test_tariff_defaults():
    site = small_site(tariffs={"emission_per_kwh_gas": 0.01})
    assert [during(site, key)[0] for key in ("gas", "heat", "unmet_heat")] == pytest.approx([0.07, 0.1, 0.7])


@pytest.mark.parametrize("name", ["h25", "g25", "l25"])
@pytest.mark.filterwarnings("ignore")
def test_electricity_profiles_are_demandlibs(name):
    ours = demand(
        {"bdew": name, "annual_kwh": 5000},
        YEAR | {"start": "2024-01-01", "duration": "366d", "step": "15min"},
    )
    theirs = getattr(bdew, name.upper())(
        pd.date_range("2024-01-01", periods=366 * 96, freq="15min")
    ).to_numpy()
    assert ours == pytest.approx(theirs * 5000 * 4 / theirs.sum(), rel=1e-9)


@pytest.mark.parametrize(("name", "building_class"), [("efh", 11), ("mfh", 11), ("ghd", 0)])
@pytest.mark.filterwarnings("ignore")
def test_heat_profiles_are_demandlibs(name, building_class):
    site = small_site(
        time=YEAR, devices=device("heat_load", demand_kw={"bdew": f"heat_{name}", "annual_kwh": 1e5})
    )
    theirs = bdew.HeatBuilding(
        HOURS,
        temperature=pd.Series(during(site, "weather.t_air_c")),
        shlp_type=name,
        building_class=building_class,
        wind_class=0,
        annual_heat_demand=1e5,
    ).get_bdew_profile()
    # Ours is scaled to a mean year, whatever weekday it begins on.
    assert during(site, "it.demand_kw") == pytest.approx(theirs.to_numpy(), rel=1e-3)


def test_heat_demand_goes_on_rising_in_a_hard_frost():
    series = {"bdew": "heat_efh", "annual_kwh": 2e4}
    cold, colder = (demand(series, {"duration": "1d"}, weather={"t_air_c": t}).mean() for t in (-15, -30))
    assert cold < colder < 1.5 * cold


def test_variation():
    plain = {"bdew": "h25", "annual_kwh": 1e4}
    varied, time = plain | {"variation": 0.2}, YEAR | {"step": "15min"}
    values = demand(varied, time)
    factor = values / demand(plain, time)
    assert factor.mean() == pytest.approx(1, abs=0.025)  # three standard errors of 365 days
    assert 0.16 < factor.std() < 0.22 and factor.min() > 0
    assert factor.reshape(365, -1).mean(axis=1).std() > 0.08
    assert not np.allclose(values, demand(varied, time, seed=1))
    # One day is the same, whichever run it falls in.
    assert (
        demand(varied, time | {"start": "2025-01-11", "duration": "1d"}).tolist() == values[960:1056].tolist()
    )


def test_devices_vary_apart_and_parts_equal_the_whole():
    load = {
        "kind": "electric_load",
        "owner": "homes",
        "demand_kw": {"bdew": "h25", "annual_kwh": 1e4, "variation": 0.1},
    }
    profiles = small_site(devices={"a": load, "b": load}).profiles
    a, b = profiles.block(["a.demand_kw", "b.demand_kw"], 1000, 1100)
    assert not np.allclose(a, b)
    assert a.tolist() == profiles.values["a.demand_kw"][1000:1100].tolist()


@pytest.mark.parametrize("region", [1, 4, 15])
def test_dwd_years_are_demandlibs(region):
    from demandlib.vdi.dwd_try import read_dwd_weather_file

    theirs = read_dwd_weather_file(demandlib_folder() / f"vdi/resources_weather/TRY2010_{region:02}_Jahr.dat")
    site = small_site(time=YEAR, weather={"dwd_region": region})
    at_hours_c = theirs["TAMB"].to_numpy()
    assert during(site, "weather.t_air_c") == pytest.approx((at_hours_c + np.roll(at_hours_c, 1)) / 2)


def test_the_leap_day_repeats_the_day_before():
    site = small_site(time={"start": "2024-02-28", "duration": "2d"})
    before, leap = during(site, "weather.t_air_c").reshape(2, -1)
    assert leap[12:] == pytest.approx(before[12:])


def test_pv_follows_the_sun():
    planes = {
        name: {"kind": "pv", "owner": "host", "p_max_kw": 1, "azimuth_deg": deg}
        for name, deg in (("east", 90), ("south", 180), ("west", 270))
    }
    site = small_site(time=YEAR | {"step": "15min"}, weather={"dwd_region": 5}, devices=planes)
    east, south, west = (during(site, f"{name}.available_kw").reshape(365, 96) for name in planes)
    hours = np.arange(96) / 4 + 0.125
    centres = [np.average(hours, weights=plane.sum(axis=0)) for plane in (east, south, west)]
    assert centres[1] == pytest.approx(13 - 6.97 / 15, abs=0.15)  # solar noon at Essen, in CET
    assert centres[0] + 0.4 < centres[1] < centres[2] - 0.4
    assert 850 < south.sum() / 4 < 1050  # the usual yield of a German roof, in kWh per kW
    assert east.sum() == pytest.approx(west.sum(), rel=0.05)
    assert south[:, :12].max() == 0


def test_flat_pv_by_hand():
    weather = {"t_air_c": 10, "wind_m_s": 2, "ghi_w_m2": 600, "latitude_deg": 0, "longitude_deg": 15}
    site = small_site(
        time={"start": "2025-03-20T11:00"}, weather=weather, devices=device("pv", p_max_kw=100, tilt_deg=0)
    )
    t_cell_c = 10 + 600 / (25 + 6.84 * 2)
    assert during(site, "it.available_kw") == pytest.approx(60 * (1 - 0.004 * (t_cell_c - 25)) * 0.86)


def test_wind_by_hand():
    weather, time = (
        {"wind_m_s": {"daily": [1, 5, 12, 20]}},
        {"duration": "1d", "interval": "6h", "step": "6h"},
    )
    site = small_site(time=time, weather=weather, devices=device("wind_turbine", p_max_kw=90))
    assert during(site, "it.available_kw") == pytest.approx([0, 10 * (5 * 8 ** (1 / 7) - 3), 90, 0])


def epw_lines():
    head = [
        "LOCATION,Göteborg,-,SWE,test,000000,57.7,12.0,1.0,5",
        *(["COMMENTS 1,none"] * 6),
        "DATA PERIODS,1,1",
    ]
    return head + [
        f"1999,{t.month},{t.day},{t.hour + 1},60,?,{t.month + 0.5},0,80,101000,0,0,300,"
        f"{100 * (t.hour == 11)},0,{50 * (t.hour == 11)},0,0,0,0,180,3.5,5,5,20,777,9,9,0,0.1,0,88,0.2,0,1"
        for t in HOURS
    ]


def year_of(path):
    return small_site(time=YEAR, weather={"file": str(path)})


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: ("\n" + text.replace("\n", ",,\n\n")).encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    ],
)
def test_epw(tmp_path, save):
    (tmp_path / "a.epw").write_bytes(save("\n".join(epw_lines())))
    site = year_of(tmp_path / "a.epw")
    assert during(site, "weather.t_air_c")[[100, 8000]].tolist() == [1.5, 11.5]
    assert during(site, "weather.ghi_w_m2")[10:13].tolist() == [0, 100, 0]
    assert site.notes == []


def test_faulty_epw(tmp_path):
    lines, path = epw_lines(), tmp_path / "a.epw"
    path.write_text("\n".join(lines).replace(",1.5,", ",99.9,", 3), encoding="utf-8")
    site = year_of(path)
    assert during(site, "weather.t_air_c").max() == 12.5 and "missing in 3 hours" in site.notes[0].cause
    for text, words in (
        ("\n".join(lines).replace(",1.5,", ",99.9,", 9), "missing for 9 hours"),
        ("\n".join(lines[:20] + lines[21:]), "data row 13: should be hour 13 of day 1"),
        ("\n".join(lines[:200]), "has 192 hours"),
        ("\n".join(lines).replace("57.7", "north"), "not a valid EPW"),
        ("time,t\n1,2", "weather.t_air_c"),
    ):
        path.write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match=words):
            year_of(path)


def test_tmy_files_that_pvlib_ships():
    tmy3, _ = pvlib.iotools.read_tmy3(PVLIB_DATA / "723170TYA.CSV")
    site = small_site(time=YEAR | {"zone": "Etc/GMT+5"}, weather={"file": str(PVLIB_DATA / "723170TYA.CSV")})
    assert during(site, "weather.ghi_w_m2").tolist() == tmy3["ghi"].tolist()
    assert during(site, "weather.t_air_c").mean() == pytest.approx(tmy3["temp_air"].mean())
    assert 23 < during(year_of(PVLIB_DATA / "12839.tm2"), "weather.t_air_c").mean() < 26  # Miami


def test_weather_from_a_table(tmp_path):
    path = tmp_path / "station.csv"
    path.write_text(
        "time;T [K];Wind (km/h);Sun [Wh/m²]\n2025-01-15 00:00;268,15;18;-1\n2025-01-15 01:00;270,15;36;0\n",
        "utf-8",
    )
    columns = {"t_air_c": "T", "wind_m_s": "wind", "ghi_w_m2": "sun"}
    weather = {key: {"file": str(path), "column": column} for key, column in columns.items()}
    site = small_site(weather=weather)
    assert [during(site, f"weather.{key}")[0] for key in columns] == pytest.approx([-5, 5, 0])
    # The heat demand before the table begins is unknown, not made from its future.
    assert np.isnan(site.profiles.values["heat.demand_kw"][0]) and (during(site, "heat.demand_kw") > 0).all()
    with pytest.raises(InputError, match=r"weather.t_air_c: 268.15 .* check `unit`"):
        small_site(weather={"t_air_c": weather["t_air_c"] | {"unit": "°C"}})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["time.zone=Asia/Shanghai"], "highest at about 19:00 in Asia/Shanghai"),  # UTC+8, at 13° east
        (["time.zone=America/New_York"], "highest at about 06:00"),
        (["weather.latitude_deg=-34", "weather.longitude_deg=18"], "far from latitude_deg"),
        (["time.zone=UTC"], None),
        (["time.start=2025-07-01", "weather.latitude_deg=48", "weather.longitude_deg=16"], None),
    ],
)
def test_a_typical_year_from_far_away_is_noted(settings, words):
    notes = small_site(*settings, devices=device("pv", p_max_kw=10)).notes
    assert [words in note.cause for note in notes] == ([True] if words else [])
