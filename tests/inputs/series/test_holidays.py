"""Public holidays in the standard profiles."""

from datetime import date

import pandas as pd
import pytest
from demandlib import bdew
from support.series import in_run
from support.sites import small_site

from equiwatt.inputs.understood import holiday_notes
from equiwatt.scenarios.errors import InputError

# Bavaria's, by its law on holidays. Assumption Day holds only in some of its towns.
BAVARIA_2025 = [
    (1, 1),
    (1, 6),
    (4, 18),
    (4, 21),
    (5, 1),
    (5, 29),
    (6, 9),
    (6, 19),
    (10, 3),
    (11, 1),
    (12, 25),
    (12, 26),
]


def shop(profile, **time):
    kind = "heat_load" if profile.startswith("heat") else "electric_load"
    load = {"kind": kind, "owner": "homes", "demand_kw": {"bdew": profile, "annual_kwh": 5_000}}
    return small_site(time={"step": "15min", **time}, devices={"shop": load}, weather={"t_air_c": 5})


@pytest.mark.parametrize("profile", ["h25", "g25"])
@pytest.mark.filterwarnings("ignore")
def test_a_year_with_holidays_is_demandlibs(profile):
    site = shop(profile, start="2025-01-01", zone="UTC", duration="365d", holidays="DE-BY")
    times = pd.date_range("2025-01-01", periods=365 * 96, freq="15min")
    theirs = getattr(bdew, profile.upper())(
        times, holidays=[date(2025, *day) for day in BAVARIA_2025]
    ).to_numpy()
    assert in_run(site, "shop.demand_kw") == pytest.approx(theirs * 5_000 * 4 / theirs.sum(), rel=1e-9)


def test_a_business_heats_on_a_holiday_as_on_a_sunday():
    holiday, sunday, thursday = (
        in_run(shop("heat_ghd", start=day, duration="1d", holidays="de"), "shop.demand_kw")
        for day in ("2025-05-01", "2025-05-04", "2025-05-08")
    )
    assert holiday == pytest.approx(sunday) and sum(holiday) < 0.95 * sum(thursday)


def test_check_names_a_holiday_that_is_taken_for_a_working_day():
    (note,) = holiday_notes(shop("g25", start="2025-12-23", duration="3d"))
    assert "2025-12-25 is Christmas Day" in note.cause and "set it to DE" in note.cause
    assert not holiday_notes(shop("g25", start="2025-12-22", duration="3d"))
    assert not holiday_notes(shop("g25", start="2025-12-25", holidays="DE"))


def test_an_unknown_region_is_refused():
    with pytest.raises(
        InputError, match=r"time\.holidays: no holidays are known for DE-BAY; did you mean DE-BY"
    ):
        shop("g25", holidays="DE-BAY")
