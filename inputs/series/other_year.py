"""Playing a table in another year, at the same local times of day."""

from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from functools import lru_cache

import numpy as np

from equiwatt.inputs.clock import DAY_S, dates, local_pieces, offsets
from equiwatt.inputs.series.timeline import HISTORY_S
from equiwatt.scenarios.messages import Array

_QUARTER_HOURS_S = np.arange(0, DAY_S, 900)
_LEAD_IN_S = 14 * DAY_S  # a table that begins this close to a New Year, and goes on, is of the new year


@dataclass(frozen=True)
class Stretch:
    """From `start_s` to `end_s` of the run, the table is read `earlier_s` before."""

    start_s: float
    end_s: float
    earlier_s: float
    borrowed: bool = False  # from the table's other end, since its own turn does not reach here


def own_year(first_s: float, last_s: float, zone: tzinfo) -> int:
    return datetime.fromtimestamp(min(first_s + _LEAD_IN_S, (first_s + last_s) / 2), zone).year


def days_later(table_s: tuple[float, float], year: int, zone: tzinfo) -> int:
    """By how many days the table's first date moves."""
    first = datetime.fromtimestamp(table_s[0], zone).date()
    day = 28 if (first.month, first.day) == (2, 29) else first.day
    return (date(first.year + year - own_year(*table_s, zone), first.month, day) - first).days


@lru_cache(maxsize=32)
def stretches(
    run_s: tuple[float, float], table_s: tuple[float, float], into: range, weekdays: bool, zone: tzinfo
) -> list[Stretch]:
    """Move the table's first year to the first of `into`. What it lacks there comes from its other end.

    With `weekdays`, it moves by whole weeks. Otherwise dates are kept, and a 29 February that the table lacks
    repeats the 28th.
    """
    cuts_s, local_s = local_pieces(*run_s, zone, _QUARTER_HOURS_S)
    middles_s = (cuts_s[:-1] + cuts_s[1:]) / 2
    years = into.start - own_year(*table_s, zone)
    weeks = round(days_later(table_s, into.start, zone) / 7)

    def earlier_s(days: np.ndarray | int) -> Array:
        return np.rint(middles_s - _in_utc(local_s - days * DAY_S, zone))

    def reached(by_s: Array) -> np.ndarray:
        return (middles_s - by_s > table_s[0]) & (middles_s - by_s < table_s[1])

    chosen_s = earlier_s(7 * weeks if weekdays else _days_back(local_s, years))
    own = reached(chosen_s)
    new_year_s, next_year_s = (datetime(at, 1, 1, tzinfo=zone).timestamp() for at in (into.start, into.stop))
    wanted = ~own & (middles_s > new_year_s - HISTORY_S) & (middles_s < next_year_s + HISTORY_S)
    for turn in (0, -1, *range(1, len(into) + 1)):
        by_date_s = earlier_s(_days_back(local_s, years + turn))
        nearest = round(days_later(table_s, into.start + turn, zone) / 7)
        options = [earlier_s(7 * (nearest + off)) for off in (0, 1, -1)] if weekdays else [by_date_s]
        for option_s in options:
            taken = wanted & reached(by_date_s) & reached(option_s)
            chosen_s, wanted = np.where(taken, option_s, chosen_s), wanted & ~taken
    borrowed = ~own & reached(chosen_s)
    starts = np.flatnonzero(np.diff(chosen_s, prepend=np.nan) != 0)
    return [
        Stretch(cuts_s[low], cuts_s[high], chosen_s[low], bool(borrowed[low]))
        for low, high in zip(starts, [*starts[1:], len(chosen_s)], strict=True)
    ]


def _days_back(local_s: Array, years: int) -> np.ndarray:
    """To the same date some years before."""
    days = (local_s // DAY_S).astype(np.int64)
    months = days.astype("datetime64[D]").astype("datetime64[M]") - np.timedelta64(12 * years, "M")
    first, following = (at.astype("datetime64[D]").astype(np.int64) for at in (months, months + 1))
    return days - np.minimum(first + dates(local_s)[1], following - 1)


def _in_utc(local_s: Array, zone: tzinfo) -> Array:
    """A time in the missing hour is taken an hour later, and one in the repeated hour as the first."""
    since_s, offsets_s = offsets(local_s.min() - DAY_S, local_s.max() + DAY_S, zone)
    changes_s = since_s[1:] + np.maximum(offsets_s[:-1], offsets_s[1:])
    return local_s - offsets_s[np.searchsorted(changes_s, local_s, side="right")]
