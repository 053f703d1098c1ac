"""Local time, and means over intervals."""

from datetime import datetime, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from equiwatt.scenarios.messages import Array

DAY_S = 86_400


@lru_cache(maxsize=16)
def offsets(first_s: float, last_s: float, zone: tzinfo) -> tuple[Array, Array]:
    """The instants from which each of the zone's offsets holds, beginning at `first_s`, and those offsets."""

    def offset_s(time_s: int) -> float:
        offset = datetime.fromtimestamp(time_s, zone).utcoffset()
        return offset.total_seconds() if offset else 0.0

    since_s, found_s = [first_s], [offset_s(int(first_s))]
    for day_s in range(int(first_s), int(last_s), DAY_S):
        low, high = day_s, min(day_s + DAY_S, int(last_s))
        if offset_s(high) == found_s[-1]:
            continue
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if offset_s(middle) == found_s[-1] else (low, middle)
        since_s.append(high)
        found_s.append(offset_s(high))
    return np.array(since_s, dtype=float), np.array(found_s)


def local_pieces(first_s: float, last_s: float, zone: tzinfo, marks_s: ArrayLike) -> tuple[Array, Array]:
    """Cut a span wherever the local clock shows one of `marks_s`, or is changed.

    Gives the cuts in UTC, and the local clock in the middle of each piece, both in seconds since 1970.
    """
    since_s, offsets_s = offsets(first_s, last_s, zone)
    cuts = [since_s, np.array([last_s])]
    for begin_s, end_s, offset_s in zip(since_s, [*since_s[1:], last_s], offsets_s, strict=True):
        days = np.arange((begin_s + offset_s) // DAY_S, (end_s + offset_s) // DAY_S + 1)
        times_s = (days[:, None] * DAY_S + np.asarray(marks_s) - offset_s).ravel()
        cuts.append(times_s[(times_s > begin_s) & (times_s < end_s)])
    cuts_s = np.unique(np.concatenate(cuts))
    middles_s = (cuts_s[:-1] + cuts_s[1:]) / 2
    return cuts_s, middles_s + offsets_s[np.searchsorted(since_s, middles_s) - 1]


def held_means(from_edges_s: np.ndarray, values: Array, edges_s: np.ndarray) -> Array:
    """Means between `edges_s` of values that hold between `from_edges_s`. NaN where those do not reach.

    The integral is conserved, and an interval that lies within one value gets that value exactly.
    """
    return Regridding(from_edges_s, edges_s).means(values)


class Regridding:
    """The part of `held_means` that all columns of a table have in common."""

    def __init__(self, from_edges_s: np.ndarray, edges_s: np.ndarray) -> None:
        self._edges_s = from_edges_s, edges_s
        cuts_s = _cuts(from_edges_s, edges_s)
        self._sources = np.searchsorted(from_edges_s, cuts_s[:-1], side="right")
        self._parts = _parts(cuts_s, edges_s) if len(cuts_s) > len(edges_s) else None

    def is_between(self, from_edges_s: np.ndarray, edges_s: np.ndarray) -> bool:
        return all(map(np.array_equal, self._edges_s, (from_edges_s, edges_s)))

    def means(self, values: Array) -> Array:
        pieces = np.concatenate([[np.nan], values, [np.nan]])[self._sources]
        return pieces if self._parts is None else _gather(pieces, *self._parts)


def line_means(times_s: np.ndarray, values: Array, edges_s: np.ndarray) -> Array:
    """Means between `edges_s` of samples joined by straight lines. NaN where those do not reach."""
    cuts_s = _cuts(times_s, edges_s)
    pieces = np.interp((cuts_s[:-1] + cuts_s[1:]) / 2, times_s, values, left=np.nan, right=np.nan)
    return _gather(pieces, *_parts(cuts_s, edges_s))


def _cuts(times_s: np.ndarray, edges_s: np.ndarray) -> Array:
    inside_s = times_s[(times_s > edges_s[0]) & (times_s < edges_s[-1])]
    merged_s = np.sort(
        np.concatenate([inside_s, edges_s], dtype=float), kind="stable"
    )  # quick on sorted runs
    return merged_s[np.diff(merged_s, prepend=-np.inf) > 0]


def _parts(cuts_s: Array, edges_s: np.ndarray) -> tuple[Array, np.ndarray]:
    """Each piece's share of its interval, and each interval's first piece."""
    starts = np.searchsorted(cuts_s, edges_s)
    return np.diff(cuts_s) / np.repeat(np.diff(edges_s), np.diff(starts)), starts[:-1]


def _gather(pieces: Array, shares: Array, firsts: np.ndarray) -> Array:
    return np.add.reduceat(pieces * shares, firsts)


def dates(times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Month from 0, day of the month from 0 and weekday from Monday as 0."""
    days = (times_s // DAY_S).astype(np.int64)
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    return (
        months.astype(np.int64) % 12,
        days - months.astype("datetime64[D]").astype(np.int64),
        (days + 3) % 7,
    )
