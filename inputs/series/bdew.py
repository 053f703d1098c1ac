"""BDEW standard load profiles, from the tables that demandlib ships.

demandlib's own classes need a whole year of evenly spaced clock times, and its heat profile fails below
−20 °C. So the tables are looked up here, and the tests compare the result with demandlib's.
"""

import csv
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from equiwatt.inputs.clock import DAY_S, dates
from equiwatt.inputs.series.public_holidays import weekdays
from equiwatt.scenarios.messages import Array

_MEAN_BUILDING_CLASS = "11"  # the German stock of houses as a whole; businesses have class 0
_DYNAMISATION = (-3.92e-10, 3.2e-7, -7.02e-5, 2.1e-3, 1.24)  # of H25, in the day of the year
_BAND_TOPS_C = np.arange(-15, 30, 5)  # the hourly shares of heat come in ten bands of temperature


def demandlib_folder() -> Path:
    """Found without importing demandlib, which would import pandas."""
    found = find_spec("demandlib")
    if found is None or found.origin is None:
        raise ModuleNotFoundError("demandlib is not installed")
    return Path(found.origin).parent


@cache
def _rows(name: str) -> list[list[str]]:
    text = (demandlib_folder() / "bdew" / "bdew_data" / f"{name}.csv").read_text(encoding="utf-8")
    return [row for row in csv.reader(text.splitlines()) if row]


def _records(name: str, **wanted: str) -> list[dict[str, str]]:
    header, *rows = _rows(name)
    records = (dict(zip(header, row, strict=True)) for row in rows)
    return [record for record in records if all(record[key] == value for key, value in wanted.items())]


def electric_kw(profile: str, local_s: Array, holidays: str | None = None) -> Array:
    """Power at local clock times, for 1 kWh in each calendar year."""
    table = np.array([row[1:] for row in _rows(profile)[2:]], dtype=float).reshape(96, 12, 3)
    years = (local_s // DAY_S).astype(np.int64).astype("datetime64[D]").astype("datetime64[Y]")
    power_kw = np.empty(len(local_s))
    for year in np.unique(years):
        days = np.arange(year, year + np.timedelta64(1, "Y"), dtype="datetime64[D]").astype(np.int64)
        month, weekday = dates(days * DAY_S)[0], weekdays(days * DAY_S, holidays)
        energy = table[:, month, np.where(weekday < 5, 2, weekday - 5)]  # Saturday, Sunday, working day
        if profile == "h25":
            energy = energy * np.polyval(_DYNAMISATION, np.arange(1, len(days) + 1))
        quarters = (local_s[years == year] - days[0] * DAY_S) // 900
        power_kw[years == year] = energy.T.ravel()[quarters.astype(np.int64)] * 4 / energy.sum()
    return power_kw


class HeatProfile:
    """The gas profiles' method: a sigmoid of the last four days' temperature, shared out over the hours."""

    def __init__(self, profile: str, holidays: str | None = None) -> None:
        self._holidays = holidays
        kind = profile.removeprefix("heat_").upper()
        wanted = {"shlp_type": kind, "building_class": "0" if kind == "GHD" else _MEAN_BUILDING_CLASS}
        (sigmoid,) = _records("shlp_sigmoid_factors", wind_impact="0", **wanted)
        self._sigmoid = [float(sigmoid[f"parameter_{letter}"]) for letter in "abcd"]
        factors = _records("shlp_weekday_factors", shlp_type=kind)
        self._weekdays = np.array([float(record["wochentagsfaktor"]) for record in factors])
        self._shares = np.zeros((7, 24, 10))
        for record in _records("shlp_hour_factors", **wanted):
            days = int(record["weekday"]) - 1 if kind == "GHD" else slice(None)
            self._shares[days, int(record["hour_of_day"]) - 1] = [float(x) for x in [*record.values()][-10:]]

    def _per_day(self, felt_c: Array) -> Array:
        a, b, c, d = self._sigmoid
        return a / (1 + (b / (np.minimum(felt_c, 39.9) - 40)) ** c) + d

    def power_kw(self, local_s: Array, days_c: Array, first_day: int, year_c: Array) -> Array:
        """Power at local clock times, for 1 kWh in a year whose daily mean temperatures are `year_c`.

        `days_c` are the mean temperatures of the local days from `first_day`, counted from 1970.
        """
        felt_c = _felt_c(np.concatenate([np.full(3, days_c[0]), days_c]))
        felt_c = felt_c[(local_s // DAY_S).astype(np.int64) - first_day]
        year = self._per_day(_felt_c(np.concatenate([year_c[-3:], year_c]))).sum() * self._weekdays.mean()
        weekday, hour = weekdays(local_s, self._holidays), (local_s % DAY_S // 3_600).astype(np.int64)
        shares = self._shares[weekday, hour, np.searchsorted(_BAND_TOPS_C, felt_c)]
        return self._per_day(felt_c) * self._weekdays[weekday] * shares / year


def _felt_c(days_c: Array) -> Array:
    """For each day but the first three."""
    return (days_c[3:] + days_c[2:-1] / 2 + days_c[1:-2] / 4 + days_c[:-3] / 8) / 1.875
