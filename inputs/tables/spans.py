"""From time-stamped rows to values that hold over spans: order, duplicates, counters and gaps.

Rows out of order are sorted, and a row that is repeated counts once. If a counter jumps and returns, those
readings are left out. A restart below half its reading is a gap of one interval, and any other fall is an
error.
"""

from dataclasses import dataclass

import numpy as np

from equiwatt.inputs.tables.voice import Voice, some_lines
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.base import format_duration

_JITTER = 1.5  # rows further apart than this many usual spacings have a gap between them
_STRAY_SHARE = 0.1
_STEADY_ROWS = 12  # so many equal spacings in a row are a resolution of their own, and not gaps


@dataclass(frozen=True)
class Rows:
    """One column's rows. An empty cell is NaN."""

    times_s: Array
    values: Array
    lines: np.ndarray

    def __getitem__(self, chosen: np.ndarray | slice) -> "Rows":
        return Rows(self.times_s[chosen], self.values[chosen], self.lines[chosen])


@dataclass(frozen=True)
class Spans:
    """Values between edges. A gap is NaN."""

    edges_s: Array
    values: Array
    lines: np.ndarray  # of the row that gave each value, or that stands next to the gap


def in_order(rows: Rows, duplicates: str, column: str, voice: Voice, advice: str = "") -> Rows:
    """Sorted by time, with one row for each. `advice` says how to part the series, if there are several."""
    if (back := np.flatnonzero(np.diff(rows.times_s) < 0)).size:
        voice.note(
            f"line {rows.lines[back[0] + 1]}", "is earlier than the row before; the rows are sorted by time"
        )
        rows = rows[np.argsort(rows.times_s, kind="stable")]
    new = np.diff(rows.times_s, prepend=-np.inf) > 0
    if new.all():
        return rows
    starts, values = np.flatnonzero(new), rows.values
    known = ~np.isnan(values)
    differs = np.fmax.reduceat(values, starts) > np.fmin.reduceat(values, starts)
    if differs.any() and duplicates == "error":
        clash = rows[rows.times_s == rows.times_s[starts[differs][0]]]
        # Merging is advised only for a few stray rows. Where many repeat, it would destroy the data.
        if (
            _STRAY_SHARE * len(new) >= np.count_nonzero(~new)
            or np.count_nonzero(differs) == 1 < len(starts) / 2
        ):
            choices = voice.setting("duplicates", "first", "last", "mean")
            advice = f"{advice}, or merge them with {choices}" if advice else f"choose with {choices}"
        elif not advice:
            advice = (
                f"{len(new):,} rows share {len(starts):,} times, so a part of the time is missing, or "
                f"there are several series; see {voice.setting('time_column')} and {voice.setting('where')}"
            )
        raise voice.error(
            f"{some_lines(clash.lines.tolist())}, {column}",
            f"one time has the values {np.nanmin(clash.values):g} and {np.nanmax(clash.values):g}; {advice}",
        )
    positions = np.arange(len(values))
    if duplicates == "sum":  # a sum that lacks a part is no value
        merged = np.add.reduceat(values, starts)
    elif duplicates == "mean":
        counts = np.add.reduceat(known.astype(float), starts)
        merged = np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts > 0, counts, np.nan)
    elif duplicates == "last":
        merged = values[np.maximum(np.maximum.reduceat(np.where(known, positions, 0), starts), starts)]
    else:
        firsts = np.minimum.reduceat(np.where(known, positions, len(values)), starts)
        merged = np.append(values, np.nan)[firsts]
    kept = (
        f"the {duplicates} of the values is kept"
        if differs.any() or duplicates == "sum"
        else "it counts once"
    )
    voice.note(some_lines(rows.lines[~new].tolist()), f"the time of an earlier row again; {kept}")
    return Rows(rows.times_s[starts], merged, rows.lines[starts])


def spacings_s(rows: Rows, every_s: int | None, voice: Voice) -> Array:
    """The time from each row to the next, if no row were missing."""
    steps_s = np.diff(rows.times_s)
    if every_s:
        return np.full(len(steps_s), float(every_s))
    if steps_s.min() == steps_s.max():
        return steps_s
    usual_s = np.full(len(steps_s), np.quantile(steps_s, 0.5, method="lower"))
    starts = np.flatnonzero(np.diff(steps_s, prepend=-1))
    lengths = np.diff(starts, append=len(steps_s))
    if (steady := starts[lengths >= _STEADY_ROWS]).size and np.ptp(np.log(steps_s[steady])) > np.log(_JITTER):
        usual_s = steps_s[
            steady[np.maximum(np.searchsorted(steady, np.arange(len(steps_s)), "right") - 1, 0)]
        ]
        at = int(np.argmax(np.abs(np.log(usual_s / usual_s[0])) > 0.1))
        before, after = (format_duration(max(round(usual_s[row]), 1)) for row in (0, at))
        voice.note(f"line {rows.lines[at]}", f"the time between rows changes from {before} to {after}")
    return usual_s


def interval_spans(rows: Rows, usual_s: Array, at_end: bool, per_hour: bool) -> Spans:
    """Each row holds for the interval that it starts or ends. With `per_hour`, energies become powers."""
    if at_end:  # the same, with time running backwards
        mirrored = Rows(-rows.times_s, rows.values, rows.lines)[::-1]
        spans = interval_spans(mirrored, usual_s[::-1], False, per_hour)
        return Spans(-spans.edges_s[::-1], spans.values[::-1], spans.lines[::-1])
    steps_s = np.diff(rows.times_s)
    gaps = np.flatnonzero(steps_s > _JITTER * usual_s[: len(steps_s)])
    lengths_s = np.append(steps_s, usual_s[-1])
    lengths_s[gaps] = usual_s[gaps]
    values = rows.values * 3_600 / lengths_s if per_hour else rows.values
    edges_s = np.append(rows.times_s, rows.times_s[-1] + lengths_s[-1])
    if not gaps.size:
        return Spans(edges_s, values, rows.lines)
    return Spans(
        np.insert(edges_s, gaps + 1, rows.times_s[gaps] + lengths_s[gaps]),
        np.insert(values, gaps + 1, np.nan),
        np.insert(rows.lines, gaps + 1, rows.lines[gaps]),
    )


def looks_like_changes(rows: Rows) -> bool:
    """Many uneven pauses take up much of the time, and a value hardly ever follows itself."""
    steps_s = np.diff(rows.times_s)
    if steps_s.max() <= _JITTER * steps_s.min():
        return False
    pauses = steps_s > _JITTER * np.quantile(steps_s, 0.25, method="lower")
    # A stretch at a coarser resolution is no pause.
    pauses &= (np.diff(steps_s, prepend=0) != 0) | (np.diff(steps_s, append=0) != 0)
    many = np.count_nonzero(pauses) >= max(4, len(steps_s) / 50)
    lengthy = 3 * np.sort(steps_s[pauses])[:-1].sum() > steps_s.sum()  # even without the longest
    return bool(many and lengthy and (np.diff(rows.values) == 0).mean() < 0.02)


def looks_like_counter(values: Array) -> bool:
    """It hardly ever falls."""
    known = values[~np.isnan(values)]
    rises, falls = (np.diff(known) > 0).sum(), (np.diff(known) < 0).sum()
    return bool(len(known) > 2 and known.any() and 10 * falls <= rises)


def counter_spans(rows: Rows, column: str, voice: Voice) -> Spans:
    """The mean power from reading to reading. Where the counter restarts, there is a gap."""
    rows = rows[~np.isnan(rows.values)]
    values, kept, restarts = rows.values, np.ones(len(rows.values), dtype=bool), []
    falls = np.flatnonzero(np.diff(values) < 0)
    if len(falls) > 2 + len(values) / 10:
        raise voice.error(
            column, f"falls {len(falls):,} times, so it is no counter; see {voice.setting('counter')}"
        )
    for at in falls:
        drop = values[at] - values[at + 1]
        back = at + 1 + int(np.argmax(values[at + 1 :] >= values[at]))
        if not kept[at]:
            continue
        if at and values[at + 1] >= values[at - 1] and kept[at - 1] and (at > 1 or values[0] > 0):
            kept[at] = False  # one reading too high
        elif values[back] >= values[at] and values[back] - values[back - 1] >= drop / 2:
            kept[at + 1 : back] = False  # too low, often 0, and then back
        elif values[at + 1] < values[at] / 2:
            restarts.append(rows.times_s[at])
            voice.note(f"line {rows.lines[at + 1]}, {column}", "the counter restarts, which leaves a gap")
        else:
            cause = f"the counter falls from {values[at]:.10g} to {values[at + 1]:.10g}; correct or empty it"
            raise voice.error(f"line {rows.lines[at + 1]}, {column}", cause)
    if not kept.all():
        voice.note(
            f"{some_lines(rows.lines[~kept].tolist())}, {column}", "left out: the counter jumps and returns"
        )
    rows = rows[kept]
    powers = np.diff(rows.values) * 3_600 / np.diff(rows.times_s)
    return Spans(
        rows.times_s, np.where(np.isin(rows.times_s[:-1], restarts), np.nan, powers), rows.lines[:-1]
    )


@dataclass(frozen=True)
class Gap:
    start_s: float
    end_s: float
    line: int


def bridge(spans: Spans, max_gap_s: float) -> tuple[Spans, list[Gap]]:
    """Draw a line across each short gap. Gives those, and the longer ones between two values."""
    empty = np.isnan(spans.values)
    if not empty.any():
        return spans, []
    known = np.flatnonzero(~empty)
    middles_s = (spans.edges_s[:-1] + spans.edges_s[1:]) / 2
    values, gaps = spans.values.copy(), []
    for at in np.flatnonzero(np.diff(known) > 1):
        before, after = known[at], known[at + 1]
        gaps.append(gap := Gap(spans.edges_s[before + 1], spans.edges_s[after], int(spans.lines[before + 1])))
        if gap.end_s - gap.start_s <= max_gap_s:
            ends = [before, after]
            values[before + 1 : after] = np.interp(
                middles_s[before + 1 : after], middles_s[ends], values[ends]
            )
    # Empty cells at either end take the nearest value.
    margins = [(0, known[0], known[0]), (known[-1] + 1, len(values), known[-1])] if known.size else []
    for low, high, nearest in margins:
        if 0 < spans.edges_s[high] - spans.edges_s[low] <= max_gap_s:
            gaps.append(Gap(spans.edges_s[low], spans.edges_s[high], int(spans.lines[low])))
            values[low:high] = values[nearest]
    return Spans(spans.edges_s, values, spans.lines), sorted(gaps, key=lambda gap: gap.start_s)


def sparse_gaps(rows: Rows, times_s: Array, usual_s: Array) -> list[Gap]:
    """Where samples or counter readings are missing. `times_s` and `usual_s` are of all the rows."""
    here_s = usual_s[np.minimum(np.searchsorted(times_s, rows.times_s[:-1]), len(usual_s) - 1)]
    wide = np.flatnonzero(np.diff(rows.times_s) > _JITTER * here_s)
    return [Gap(rows.times_s[at] + here_s[at], rows.times_s[at + 1], int(rows.lines[at])) for at in wide]
