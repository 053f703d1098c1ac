"""Weather as PVGIS gives it, and light that is not where the sun is."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from support.series import in_run
from support.sites import small_site

from equiwatt.inputs.series.noon import lateness_s
from equiwatt.inputs.series.weather_files import read_year
from equiwatt.inputs.series.years import dwd_year

PLACE = pvlib.location.Location(45, 8, altitude=250)
HOURS = pd.date_range("2018-01-01", periods=8_760, freq="h", tz="UTC")
SAMPLED_H = 0.1761  # after each full hour
JUNE_DAY = {"start": "2025-06-14", "zone": "UTC", "duration": "1d"}
ROOFS = {
    side: {"kind": "pv", "owner": "host", "p_max_kw": 10, "tilt_deg": 40, "azimuth_deg": azimuth_deg}
    for side, azimuth_deg in (("east", 90), ("west", 270))
}


def clear_sky(times):
    return pvlib.clearsky.haurwitz(PLACE.get_solarposition(times, method="ephemeris")["apparent_zenith"])[
        "ghi"
    ]


@pytest.fixture(scope="module")
def light():
    return clear_sky(HOURS + pd.Timedelta(hours=SAMPLED_H)).round(1).to_numpy()


def epw(light, comment):
    head = ["LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,45.0,8.0,1,250", *["COMMENTS 1,none"] * 5]
    return [*head, f"COMMENTS 2,{comment}", "DATA PERIODS,1,1"] + [
        f"2018,{t.month},{t.day},{t.hour + 1},0,?,{t.hour},5,70,99000,0,0,300,{ghi},0,{ghi / 5:.1f}"
        ",0,0,0,0,180,2.0,0,0,0,0,0,0,0,0,0,0,0,0,0"
        for t, ghi in zip(HOURS, light, strict=True)
    ]


def csv(light, *comment):
    head = [
        "Latitude (decimal degrees): 45.000",
        "Longitude (decimal degrees): 8.000",
        "Elevation (m): 250.0",
    ]
    head += [*comment, "month,year", *(f"{month},{2005 + month}" for month in range(1, 13))]
    body = [
        f"{2005 + t.month}{t:%m%d:%H%M},{t.hour}.0,80.0,{ghi},0.0,{ghi / 5:.1f},2.0"
        for t, ghi in zip(HOURS, light, strict=True)
    ]
    legend = ["", "T2m: 2-m air temperature (degree Celsius)", "", "PVGIS (c) European Union, 2001-2025"]
    return [*head, "time(UTC),T2m,RH,G(h),Gb(n),Gd(h),WS10m", *body, *legend]


FORMS = {
    "EPW": lambda light: epw(light, f"Irradiance Time Offset (h):{SAMPLED_H - 1:.4f}"),
    "older EPW": lambda light: epw(light, "none"),
    "CSV": lambda light: csv(light, f"Irradiance Time Offset (h): {SAMPLED_H}"),
    "older CSV": csv,
    "CSV from a spreadsheet": lambda light: [
        line.replace(",", ";").replace(".", ",")
        for line in csv(light, f"Irradiance Time Offset (h): {SAMPLED_H}")
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_under_a_clear_sky_east_and_west_roofs_get_the_same(tmp_path, light, form):
    (tmp_path / "year").write_text("\n".join(FORMS[form](light)))
    weather = {"file": str(tmp_path / "year"), "t_air_c": 20}
    site = small_site(time=JUNE_DAY, weather=weather, devices=ROOFS)
    east, west = (sum(in_run(site, f"{side}.available_kw")) for side in ROOFS)
    # Without its offset, the CSV is 11 minutes off, which is too little to be told from the weather.
    assert east / west == pytest.approx(1, abs=0.1 if form == "older CSV" else 0.015)
    assert ["before solar noon, so it is moved" in note.cause for note in site.notes] == [True] * (
        form == "older EPW"
    )


@pytest.mark.parametrize("form", ["EPW", "CSV"])
def test_both_forms_of_pvgis_give_the_air_at_its_hour_in_utc(tmp_path, light, form):
    (tmp_path / "year").write_text("\n".join(FORMS[form](light)))
    site = small_site(
        time=JUNE_DAY | {"step": "1h", "interval": "1h"}, weather={"file": str(tmp_path / "year")}
    )
    assert in_run(site, "weather.t_air_c")[:23] == pytest.approx(np.arange(23) + 0.5)


def test_published_years_are_centred_on_noon():
    notes, folder = [], Path(pvlib.__file__).parent / "data"
    years = [read_year(folder / name, notes) for name in ("703165TY.csv", "723170TYA.CSV", "12839.tm2")]
    assert not notes
    for year in [*years, dwd_year(4)]:
        middles_s = 3_600 * (np.arange(8_760) + 0.5) - year.sun_offset_s
        assert abs(lateness_s(middles_s, year.hourly["ghi_w_m2"], year.longitude_deg)[0]) < 300


@pytest.mark.parametrize("zone", ["UTC", "Europe/Rome"])
def test_measured_light_in_the_wrong_zone_is_noted(tmp_path, zone):
    times = pd.date_range("2025-06-06", periods=11 * 144, freq="10min", tz="UTC")
    clouds = np.random.default_rng(3).uniform(0.2, 1, len(times) // 18).repeat(18)
    (clear_sky(times) * clouds).tz_localize(None).rename("ghi_w_m2").to_csv(tmp_path / "station.csv")
    series = {"file": str(tmp_path / "station.csv"), "zone": zone, "stamps": "instant"}
    site = small_site(time=JUNE_DAY, weather={"ghi_w_m2": series, "latitude_deg": 45, "longitude_deg": 8})
    assert [bool(re.search("1[12]. minutes before solar noon", note.cause)) for note in site.notes] == [
        True
    ] * (zone != "UTC")
