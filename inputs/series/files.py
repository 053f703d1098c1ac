"""A column of the user's table, laid on the plant's steps."""

import calendar
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from equiwatt.inputs.clock import held_means
from equiwatt.inputs.series import other_year
from equiwatt.inputs.series.column import Signal, read_signal
from equiwatt.inputs.series.column_times import is_counted
from equiwatt.inputs.series.column_unit import RATIOS
from equiwatt.inputs.series.grid import Grid
from equiwatt.inputs.series.other_year import Stretch
from equiwatt.inputs.series.reading import Reading
from equiwatt.inputs.tables import Table, read_table
from equiwatt.inputs.tables.spans import Gap
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.base import format_duration
from equiwatt.scenarios.spec.series import FromFile
from equiwatt.scenarios.spec.table import TimeFormat
from equiwatt.scenarios.spec.time import Time


class FileSeries:
    """Reads each table once, however many of its columns are used."""

    def __init__(self, grid: Grid, folder: Path, currency: str, notes: list[Problem]) -> None:
        self._grid, self._folder, self._currency, self._notes = grid, folder, currency, notes
        self._tables: dict[tuple[object, ...], Table | InputError] = {}
        self._first_keys: dict[Problem, str] = {}

    def on_grid(self, key: str, spec: FromFile, quantity: str) -> tuple[Array, Reading]:
        """In the quantity's own unit, or for each kW installed. History beyond the table is NaN."""
        try:
            signal = read_signal(self._table(spec), spec, quantity, self._grid.time, self._currency)
            values = _Placement(signal, spec, self._grid).on_grid()
        except InputError as error:
            # A fault that many series share is listed once, with the first of them.
            keys = [self._first_keys.setdefault(problem, key) for problem in error.problems]
            raise InputError(
                replace(problem, cause=f"{problem.cause} (for {first})")
                for problem, first in zip(error.problems, keys, strict=True)
            ) from None
        table = signal.table
        self._notes += table.notes
        table.notes.clear()
        zone = spec.zone or self._grid.time.zone
        return values, Reading(
            spec.file,
            signal.header,
            spec.where,
            quantity,
            signal.unit.name,
            zone if is_counted(table, spec) else table.time_columns.zone_name(zone),
            signal.meaning,
            signal.step_s,
            len(signal.rows.values),
            signal.extent,
            signal.span_s,
            next(iter(_years(spec, self._grid.time)), None),
            signal.unit.quantity in RATIOS,
        )

    def _table(self, spec: FromFile) -> Table:
        identity = (spec.file, *(getattr(spec, key) for key in TimeFormat.model_fields))
        if identity not in self._tables:
            try:
                self._tables[identity] = read_table(self._folder / spec.file, spec)
            except InputError as error:
                self._tables[identity] = error
        table = self._tables[identity]
        if isinstance(table, InputError):
            raise table
        return table


class _Placement:
    """Where in the run a signal lands, and whether it covers the run."""

    def __init__(self, signal: Signal, spec: FromFile, grid: Grid) -> None:
        self._signal, self._table, self._spec, self._grid = signal, signal.table, spec, grid
        self._voice, self._name = signal.table.voice, f"column {signal.header!r}"
        self._zone = ZoneInfo(spec.zone) if spec.zone else grid.time.tz
        whole_s = float(grid.edges_s[0]), float(grid.edges_s[-1])
        self._stretches = [Stretch(*whole_s, 0.0)]
        self._years = _years(spec, grid.time)
        if self._years:
            weekdays = spec.keep == "weekdays"
            self._stretches = other_year.stretches(whole_s, signal.span_s, self._years, weekdays, self._zone)

    def on_grid(self) -> Array:
        means = self._moved(self._years[0]) if self._years else self._signal.means(self._grid.edges_s)
        self._report_gaps(means)
        return self._covering(means)

    def _moved(self, year: int) -> Array:
        edges_s, time = self._grid.edges_s, self._grid.time
        cuts_s = np.union1d(edges_s, [stretch.start_s for stretch in self._stretches])
        pieces = [
            self._signal.means(cuts_s[(cuts_s >= part.start_s) & (cuts_s <= part.end_s)] - part.earlier_s)
            for part in self._stretches
        ]
        in_run = [part for part in self._stretches if part.end_s > time.start_s and part.start_s < time.end_s]
        for part in [part for part in in_run if part.borrowed][:1]:
            at_s = max(part.start_s, time.start_s)
            cause = f"moved to {year}, it does not reach {self._when(at_s)}, so its rows from"
            self._voice.note("", f"{cause} {self._when(at_s - part.earlier_s)} on are played there")
        here, there = (
            datetime.fromtimestamp(time.start_s - by_s, self._zone) for by_s in (0, in_run[0].earlier_s)
        )
        if self._spec.keep is None and here.weekday() != there.weekday():
            days = (
                f"a {calendar.day_name[there.weekday()]} is played on a {calendar.day_name[here.weekday()]}"
            )
            choices = self._voice.setting("keep", "weekdays", "dates")
            self._voice.note("", f"moved to {year}, it keeps its dates, so {days}; choose with {choices}")
        return held_means(cuts_s, np.concatenate(pieces), edges_s)

    def _when(self, time_s: float) -> str:
        return f"{self._grid.time.local(time_s):%Y-%m-%d %H:%M %Z}"

    def _landed(self, gap: Gap) -> list[tuple[float, float]]:
        ends = (
            (max(gap.start_s + part.earlier_s, part.start_s), min(gap.end_s + part.earlier_s, part.end_s))
            for part in self._stretches
        )
        return [(start_s, end_s) for start_s, end_s in ends if start_s < end_s]

    def _in_run(self, gap: Gap) -> bool:
        time = self._grid.time
        return any(end_s > time.start_s and start_s < time.end_s for start_s, end_s in self._landed(gap))

    def _report_gaps(self, means: Array) -> None:
        """Long gaps are emptied in `means`. Times in messages are the table's own."""
        edges_s, limit_s = self._grid.edges_s, self._spec.max_gap
        gaps = [gap for gap in self._signal.gaps if self._landed(gap)]
        long = [gap for gap in gaps if gap.end_s - gap.start_s > limit_s]
        for gap in long:
            if self._in_run(gap):
                raise self._voice.error(
                    f"line {gap.line}, {self._name}",
                    f"there is no value from {self._when(gap.start_s)} to {self._when(gap.end_s)}; "
                    f"fill the gap, or set `max_gap: {_length(gap)}` to bridge it"
                    + self._holding_advice(gap),
                )
            for start_s, end_s in self._landed(gap):
                means[(edges_s[1:] > start_s) & (edges_s[:-1] < end_s)] = np.nan
        short = [gap for gap in gaps if gap.end_s - gap.start_s <= limit_s]
        for chosen, fate in (
            (short, self._signal.bridged),
            (long, "outside the run: left empty before it, and bridged after it"),
        ):
            if chosen:
                total = format_duration(max(round(sum(gap.end_s - gap.start_s for gap in chosen)), 1))
                count = f"{len(chosen):,} gaps of {total} in all" if len(chosen) > 1 else f"a gap of {total}"
                place = f"line {chosen[0].line}, {self._name}"
                self._voice.note(place, f"{count}, from {self._when(chosen[0].start_s)}; {fate}")

    def _holding_advice(self, gap: Gap) -> str:
        """Only where it helps: not for empty cells, and not for energies, which it would thin out."""
        signal = self._signal
        empty_cell = np.isnan(signal.rows.values[signal.rows.lines == gap.line]).any()
        if empty_cell or signal.meaning == "change" or (signal.summed and signal.meaning != "counter"):
            return ""
        return ", or `stamps: change` if there is a row only for each change"

    def _covering(self, means: Array) -> Array:
        grid, time = self._grid, self._grid.time
        empty = np.isnan(means)
        if empty[grid.start : grid.end].any():
            raise self._why_uncovered()
        first, last = int(np.argmin(empty)), grid.count - 1 - int(np.argmin(empty[::-1]))
        if first > 0:
            cause = f"begins at {grid.clock(first)}, so forecasts start with less than 7 days of history"
            self._voice.note("", cause)
        if grid.edges_s[last + 1] < time.end_s + time.horizon - time.interval:
            cause = (
                f"ends at {grid.clock(last + 1)}; where the last plans look further, its last day is repeated"
            )
            self._voice.note("", cause)
        return grid.repeat_days(means, history=False)

    def _why_uncovered(self) -> InputError:
        signal, time, table = self._signal, self._grid.time, self._table
        rows, known = signal.rows, np.flatnonzero(~np.isnan(signal.rows.values))
        known_s, lead_s = rows.times_s[known[[0, -1]]], signal.step_s * (signal.meaning == "end")
        trail_s = 0 if signal.meaning == "counter" else signal.step_s - lead_s
        for side, empty, gap in (
            ("first", known[0], Gap(signal.span_s[0], known_s[0] - lead_s, rows.lines[0])),
            (
                "last",
                len(rows.lines) - 1 - known[-1],
                Gap(known_s[1] + trail_s, signal.span_s[1], rows.lines[-1]),
            ),
        ):
            if empty and self._in_run(gap):
                cells = f"{empty:,} cells have" if empty > 1 else "cell has"
                mend = f", or set `max_gap: {_length(gap)}` to take the nearest" * (
                    signal.meaning != "counter"
                )
                return self._voice.error(
                    f"line {gap.line}, {self._name}",
                    f"the {side} {cells} no value, so there is none from {self._when(gap.start_s)} to "
                    f"{self._when(gap.end_s)}, which the run needs; fill that in{mend}",
                )
        if is_counted(table, self._spec) and table.blank_first_line:
            cause = "is blank, so the first value is missing and the others come too early; write it, or NaN"
            return self._voice.error(f"line {table.blank_first_line}", cause)
        first, last = (self._when(time_s) for time_s in known_s)
        run = f"the run lasts from {self._when(time.start_s)} to {self._when(time.end_s)}"
        if self._years:
            whole_weeks = ", by whole weeks" * (self._spec.keep == "weekdays")
            run = f"these are moved to {self._years[0]}{whole_weeks}, and {run}"
        elif known_s[1] < time.start_s or known_s[0] > time.end_s:
            year = time.local(time.start_s).year
            run += f"; `year: {year}` moves it there" * (time.local(known_s[0]).year != year)
        return self._voice.error(self._name, f"is too short: it has values from {first} to {last}, but {run}")


def _years(spec: FromFile, time: Time) -> range:
    """In which the table is played, if it is moved."""
    if spec.year == "run":
        return range(time.local(time.start_s).year, time.local(time.end_s - 1).year + 1)
    return range(0) if spec.year is None else range(spec.year, spec.year + 1)


def _length(gap: Gap) -> str:
    return format_duration(int(np.ceil(gap.end_s - gap.start_s)))
