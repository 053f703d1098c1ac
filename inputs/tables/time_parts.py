"""Times that are spread over columns: a year, a month and a day, and an hour or a period of the day."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np

from equiwatt.inputs.clock import DAY_S
from equiwatt.inputs.tables.columns import Columns
from equiwatt.inputs.tables.numbers import looks_like_number
from equiwatt.inputs.tables.units import name_key
from equiwatt.scenarios.messages import Array

_ENDS = "(of(the)?day|ending|end|beginning|start|starting|nr|no|number|utc|gmt|ces?t|mez|local|lst)*"
_NAMES = {
    "year": "year|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno|jaar|[åa]r|vuosi|rok",
    "month": "month|mo|mon|monat|mois|mes|mese|maand|m[åa]nad|kk|mm?",
    "day": "day|dy|dd?|dayofmonth|tag|jour|d[ií]a|giorno|dag|pv",
    "day of year": "doy|dayofyear",
    "hour": f"(start|end|delivery|trading|opr)?(hours?|hr|hh?|he|stunde|std|heure|h?ora|uur|timme|"
    f"time|uhrzeit){_ENDS}",
    "minute": "minutes?|min|mi|mn|minuto",
    "period": f"(settlement|trading|time)?(period[eo]?|interval|halfhour|quarter(hour)?|"
    f"viertelstunde|ptu|isp|sp){_ENDS}",
}
_PERIODS_A_DAY = (24, 48, 96, 288)
_FIRST_COLUMNS = 30


def named_parts(table: Columns) -> dict[str, int]:
    """The columns of numbers whose headers name a part of the time."""
    found: dict[str, int] = {}
    for at, header in enumerate(table.headers[:_FIRST_COLUMNS]):
        key = name_key(re.sub(r"[\[(].*", "", header))
        names = [part for part, pattern in _NAMES.items() if re.fullmatch(pattern, key) and part not in found]
        if not names and key == "mm" and "hour" in found:
            names = ["minute"]
        if names and table.mostly(at, looks_like_number):
            found[names[0]] = at
    return found


def spells_dates(parts: dict[str, int]) -> bool:
    return "year" in parts and ("day of year" in parts or {"month", "day"} <= parts.keys())


def _whole_numbers(table: Columns, index: int, lowest: int, highest: int, what: str) -> np.ndarray:
    values, _ = table.values(index, missing=())
    if (wrong := np.flatnonzero(~((values >= lowest) & (values <= highest) & (values % 1 == 0)))).size:
        found = "an empty cell" if np.isnan(values[wrong[0]]) else f"{values[wrong[0]]:g}"
        raise table.voice.error(
            table.place(wrong[0], index), f"{found} is no {what} from {lowest} to {highest}"
        )
    return values.astype(np.int64)


def days_s(table: Columns, parts: dict[str, int]) -> Array:
    """Each row's midnight on the clock."""
    years = (_whole_numbers(table, parts["year"], 1900, 2199, "year") - 1970).astype("datetime64[Y]")
    if {"month", "day"} <= parts.keys():
        within, column = years.astype("datetime64[M]"), parts["day"]
        within = within + _whole_numbers(table, parts["month"], 1, 12, "month") - 1
    else:
        within, column = years, parts["day of year"]
    days = within.astype("datetime64[D]") + _whole_numbers(table, column, 1, 366, "day") - 1
    if (wrong := np.flatnonzero(days.astype(within.dtype) != within)).size:
        raise table.voice.error(table.place(wrong[0], column), f"{within[wrong[0]]} has no such day")
    return days.astype(np.int64) * float(DAY_S)


@dataclass(frozen=True)
class DayTimes:
    """Times of day that a table gives as numbers."""

    seconds: Array
    period_s: float = 0.0  # if periods are counted from 1, so that each number gives its period's end


def day_times(table: Columns, parts: dict[str, int]) -> DayTimes:
    if "hour" not in parts:
        return _periods(table, parts["period"])
    hours, _ = table.values(parts["hour"], missing=())
    if np.nanmax(hours) >= 100:  # 1345 for 13:45
        digits = _whole_numbers(table, parts["hour"], 0, 2400, "time of day")
        if (digits % 100 >= 60).any():
            return _periods(table, parts["hour"])
        return DayTimes(digits // 100 * 3_600.0 + digits % 100 * 60)
    if np.nanmax(hours) > 25:
        return _periods(table, parts["hour"])
    if "minute" not in parts and (hours % 1 > 0).any() and hours.min() >= 0:
        return DayTimes(np.rint(hours * 60) * 60)
    hours = _whole_numbers(table, parts["hour"], 0, 25, "hour")
    from_one = hours.min() >= 1 and hours.max() >= 24
    if "minute" in parts:
        return DayTimes(hours * 3_600.0 + _whole_numbers(table, parts["minute"], 0, 60, "minute") * 60)
    if "period" in parts and from_one:  # the quarters within each hour
        within = _whole_numbers(table, parts["period"], 1, 12, "part of the hour")
        return DayTimes((hours - 1 + within / within.max()) * 3_600.0, 3_600 / within.max())
    if hours.min() >= 1 and not from_one:
        cause = "has neither hour 0 nor hour 24; hour 1 is read as 01:00, and `stamps: end` makes it end then"
        table.voice.note(f"column {table.headers[parts['hour']]!r}", cause)
    return DayTimes(hours * 3_600.0, 3_600.0 * from_one)


def _periods(table: Columns, index: int) -> DayTimes:
    numbers = _whole_numbers(table, index, 0, 300, "period of the day")
    first = min(numbers.min(), 1)
    count = numbers.max() + 1 - first
    # On the days of a clock change there is an hour more or less.
    fitting = [usual for usual in _PERIODS_A_DAY if 24 * count in (23 * usual, 24 * usual, 25 * usual)]
    if not fitting:
        cause = (
            f"counts up to {numbers.max()}, so the length of a period is unclear; a day has 24, 48, 96 or 288"
        )
        raise table.voice.error(f"column {table.headers[index]!r}", cause)
    period_s = DAY_S / fitting[0]
    return DayTimes((numbers + 1 - first) * period_s, period_s)


def offsets_on_change_days(midnights_s: Array, times: DayTimes, zone: tzinfo) -> Array:
    """Markets count a day's periods from midnight, up to 23 or 25 hours when the clocks change.

    Those days keep midnight's offset from UTC throughout. The others get NaN, for the zone to settle.
    """
    offsets_s = np.full(len(midnights_s), np.nan)
    days_s, day = np.unique(midnights_s, return_inverse=True)
    lengths_s = np.zeros(len(days_s))
    np.maximum.at(lengths_s, day, times.seconds)
    for at in np.flatnonzero(lengths_s != DAY_S):
        midnight = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=days_s[at])
        if (midnight + timedelta(days=1)).timestamp() - midnight.timestamp() == lengths_s[at]:
            offsets_s[day == at] = days_s[at] - midnight.timestamp()
    return offsets_s
