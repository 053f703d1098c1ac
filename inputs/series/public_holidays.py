"""Public holidays, from the holidays library."""

from datetime import date
from functools import cache
from importlib.resources import files

import numpy as np

from equiwatt.inputs.clock import DAY_S, dates
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.text import suggestion

_SUNDAY = 6


@cache
def holidays_in(region: str, year: int) -> dict[date, str]:
    """`region` is a country's ISO code, with that of a state if wanted: `DE` or `DE-BY`."""
    import holidays  # slow to import

    country, _, state = region.upper().partition("-")
    try:
        return dict(holidays.country_holidays(country, subdiv=state or None, years=year, language="en_US"))
    except NotImplementedError:
        known = holidays.list_supported_countries(include_aliases=False)
        choices = [f"{country}-{code}" for code in known[country]] if known.get(country) else list(known)
        raise InputError.at(
            "time.holidays", f"no holidays are known for {region}; {suggestion(region, choices)}"
        ) from None


def weekdays(local_s: np.ndarray, region: str | None) -> np.ndarray:
    """From Monday as 0. A public holiday counts as a Sunday."""
    weekday = dates(local_s)[2]
    if region is None:
        return weekday
    days = (local_s // DAY_S).astype(np.int64).astype("datetime64[D]")
    years = range(days.min().item().year, days.max().item().year + 1)
    free = np.array([day for year in years for day in holidays_in(region, year)], dtype="datetime64[D]")
    return np.where(np.isin(days, free), _SUNDAY, weekday)


def country_of(zone: str) -> str | None:
    """The country in which a time zone's city lies."""
    lines = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8").splitlines()
    return next((line[:2] for line in lines if line.split("\t")[2:3] == [zone]), None)
