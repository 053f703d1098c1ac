"""Which parts of a run are plotted, and how finely, so that a page's size does not grow with the run."""

import math
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from equiwatt.report.clock import local_text
from equiwatt.report.markup import duration
from equiwatt.results.store.reader import Reader, Span
from equiwatt.scenarios.messages import Array

MOST_POINTS = 900
_DAY_S = 86_400


@dataclass(frozen=True)
class Period:
    label: str
    span: Span
    point_s: int  # each plotted value is a mean over this time

    @property
    def edges_s(self) -> np.ndarray:
        return np.append(np.arange(*self.span, self.point_s), self.span[1])

    @property
    def is_short(self) -> bool:
        """Only then are the tables of every bus and pipe read."""
        return self.span[1] - self.span[0] <= 3 * _DAY_S


def period_of(reader: Reader, label: str, span: Span) -> Period:
    """Points are steps, parts of an interval, hours or days: nothing that would beat against the day."""
    steps, interval_s = reader.rows_per_interval("devices"), reader.interval_s
    length_s = span[1] - span[0]
    sizes_s = [interval_s // parts for parts in range(steps, 0, -1) if steps % parts == 0]
    days_s = _DAY_S * math.ceil(length_s / MOST_POINTS / _DAY_S)
    sizes_s += [interval_s * math.ceil(size_s / interval_s) for size_s in (3600, days_s)]
    point_s = next(size_s for size_s in sizes_s if length_s <= MOST_POINTS * size_s)
    return Period(label if point_s == sizes_s[0] else f"{label}, means of {duration(point_s)}", span, point_s)


def last_day(reader: Reader) -> Span:
    return max(reader.end_s - _day_s(reader), reader.start_s), reader.end_s


def telling_days(reader: Reader, zone: ZoneInfo, scores: dict[str, Array]) -> list[Period]:
    """The day on which each score is highest, if it is above zero. Scores are by interval."""
    day_s, reasons = _day_s(reader), dict[Span, list[str]]()
    for reason, by_interval in scores.items():
        if (by_interval > 0).any():
            start_s = reader.start_s + int(np.nanargmax(by_interval)) * reader.interval_s
            hours, minutes = map(int, local_text(start_s, zone, "%H %M").split())
            start_s -= (3600 * hours + 60 * minutes) // reader.interval_s * reader.interval_s
            span = max(start_s, reader.start_s), min(start_s + day_s, reader.end_s)
            reasons.setdefault(span, []).append(reason)
    return [
        period_of(reader, f"{local_text(sum(span) / 2, zone, '%Y-%m-%d')}: {', '.join(why)}", span)
        for span, why in reasons.items()
    ]


def _day_s(reader: Reader) -> int:
    return reader.interval_s * math.ceil(_DAY_S / reader.interval_s)
