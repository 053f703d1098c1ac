"""A column of the user's table, laid on the plant's steps."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from equiwatt.inputs.clock import DAY_S, held_means, line_means
from equiwatt.inputs.series.grid import Grid
from equiwatt.inputs.tables import Table, read_table, spans
from equiwatt.inputs.tables.spans import Gap, Rows
from equiwatt.inputs.tables.units import Unit, own_unit, parse_unit, units_of
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.base import format_duration
from equiwatt.scenarios.spec.series import FromFile
from equiwatt.scenarios.spec.table import TimeFormat

_INTEGRALS = {"power": "energy", "irradiance": "irradiation"}
_END_WORDS = re.compile(
    r"(?i)(?<![a-z])(end|ende|ending|bis|to|until|intervallende|endzeit|endtime)(?![a-z])"
)
_START_WORDS = re.compile(r"(?i)start|begin|(?<![a-z])(von|from)(?![a-z])")


class FileSeries:
    """Reads each table once, however many of its columns are used."""

    def __init__(self, grid: Grid, folder: Path, currency: str, notes: list[Problem]) -> None:
        self._grid, self._folder, self._currency, self._notes = grid, folder, currency, notes
        self._tables: dict[tuple[object, ...], Table | InputError] = {}
        self._first_keys: dict[Problem, str] = {}

    def on_grid(self, key: str, spec: FromFile, quantity: str) -> Array:
        """In the quantity's own unit. History that the table does not reach is NaN."""
        try:
            table = self._table(spec)
            values = _Column(table, spec, self._grid).on_grid(quantity, self._currency)
        except InputError as error:
            # A fault that many series share is listed once, with the first of them.
            keys = [self._first_keys.setdefault(problem, key) for problem in error.problems]
            raise InputError(
                replace(problem, cause=f"{problem.cause} (for {first})")
                for problem, first in zip(error.problems, keys, strict=True)
            ) from None
        self._notes += table.notes
        table.notes.clear()
        return values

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


class _Column:
    def __init__(self, table: Table, spec: FromFile, grid: Grid) -> None:
        self._table, self._spec, self._grid, self._voice = table, spec, grid, table.voice
        self._index = self._choose()
        self._name = f"column {table.headers[self._index]!r}"

    def _choose(self) -> int:
        if self._spec.column is not None:
            return self._table.index(self._spec.column)
        columns = self._table.number_columns()
        if len(columns) != 1:
            names = [self._table.headers[at] for at in columns[:5]]
            choice = f"several columns of numbers; choose with {self._voice.setting('column', *names)}"
            raise self._voice.error(
                "", f"has {choice if columns else 'no column of numbers beside its times'}"
            )
        return columns[0]

    def on_grid(self, quantity: str, currency: str) -> Array:
        spec, voice, edges_s = self._spec, self._voice, self._grid.edges_s
        values, found = self._table.values(self._index)
        unit = self._unit(found, quantity, currency)
        summed = unit.quantity != quantity
        rows = self._rows(unit.convert(values, own_unit(unit.quantity)))
        usual_s = (
            spans.spacings_s(rows, spec.every, voice) if len(rows.values) > 1 else np.array([spec.every])
        )
        if self._is_counter(rows, summed):
            readings = spans.counter_spans(rows, self._name, voice)
            held, restarts = spans.bridge(readings, spec.max_gap)
            kept = Rows(held.edges_s, held.edges_s, np.append(held.lines, 0))
            gaps = restarts + spans.sparse_gaps(kept, rows.times_s, usual_s)
            means, how = held_means(held.edges_s, held.values, edges_s), "the counter's rise is spread evenly"
        elif spec.stamps == "instant":
            known = rows[~np.isnan(rows.values)]
            gaps = spans.sparse_gaps(known, rows.times_s, usual_s)
            times_s = np.append(known.times_s, known.times_s[-1] + usual_s[-1])  # the last sample holds
            means = line_means(times_s, np.append(known.values, known.values[-1]), edges_s)
            how = "bridged by a straight line"
        else:
            held = spans.interval_spans(rows, usual_s, self._stamps_at_end(rows, usual_s[0]), summed)
            held, gaps = spans.bridge(held, spec.max_gap)
            means, how = held_means(held.edges_s, held.values, edges_s), "bridged from the values beside it"
        self._report_gaps(gaps, means, how)
        return self._covering(means, rows)

    def _unit(self, found: Unit | None, quantity: str, currency: str) -> Unit:
        voice, header = self._voice, self._table.parsed[self._index]
        allowed = (quantity, _INTEGRALS.get(quantity, quantity))
        found = header.unit_for(*allowed) if found is header.unit else found
        names = ", ".join(dict.fromkeys(unit.name for kind in allowed for unit in units_of(kind)))
        written = self._spec.unit or (found.name if found else header.unknown_unit)
        unit = parse_unit(written) if self._spec.unit else found
        if not written:
            unit = own_unit(quantity)
            voice.note(
                "", f"a {quantity} without a unit in its header is read as {unit.name}; `unit` changes that"
            )
        if unit is None or unit.quantity not in allowed:
            raise voice.error(
                self._name, f"{written} is not a unit of {quantity}; set `unit` to one of {names}"
            )
        if found and self._spec.unit and replace(found, name="") != replace(unit, name=""):
            voice.note(
                self._name, f"is read in {unit.name} as `unit` says, though the table says {found.name}"
            )
        elif found and header.doubtful and not self._spec.unit and unit != own_unit(quantity):
            voice.note(self._name, f"is read in {unit.name}, by its last letter; `unit` changes that")
        if unit.currency and currency not in (unit.currency, unit.name[0]):
            voice.note(
                self._name, f"is in {unit.currency}, and counts one to one as {currency}; `scale` converts"
            )
        return unit

    def _rows(self, values: Array) -> Rows:
        table, spec, time = self._table, self._spec, self._grid.time
        if np.isnan(values).all():
            raise self._voice.error(
                self._name, "has no values; a workbook's formulas need their results saved"
            )
        if table.time_columns.main is not None:
            times_s = table.times_s(time.tz, time.start_s, ~np.isnan(values))
        elif spec.every:
            # A blank line may be a missing value, and leaving it out would shift all that follow.
            if (blank := np.flatnonzero(np.diff(table.lines) > 1)).size:
                cause = "holds no row, and without times it may stand for one; delete it, or write NaN"
                raise self._voice.error(f"line {table.lines[blank[0]] + 1}", cause)
            times_s = time.start_s + spec.every * (np.arange(len(values)) + float(spec.stamps == "end"))
        else:
            cause = "has no column of times; name it with `time_column`, or give the rows' spacing as `every`"
            raise self._voice.error("", cause)
        rows = Rows(times_s, values, table.lines)[~np.isnan(times_s)]
        rows = spans.in_order(rows, spec.duplicates, self._name, self._voice)
        if np.count_nonzero(~np.isnan(rows.values)) < 2 and (spec.counter or not spec.every):
            raise self._voice.error(self._name, "has a single value; write it in the scenario as a number")
        return rows

    def _is_counter(self, rows: Rows, summed: bool) -> bool:
        spec, voice = self._spec, self._voice
        if spec.counter and not summed:
            raise voice.error(self._name, "a counter holds energy; give its unit, as in `unit: kWh`")
        if summed and spec.stamps == "instant" and not spec.counter:
            raise voice.error(self._name, "energy at an instant is a counter's reading; set `counter: true`")
        if spec.counter is None and spans.looks_like_counter(rows.values):
            if summed:
                choices = voice.setting("counter", "true", "false")
                raise voice.error(
                    self._name, f"hardly ever falls, like a meter's running total; set {choices}"
                )
            if np.count_nonzero(np.diff(rows.values) > 0) > 20:
                voice.note(
                    self._name, "keeps rising; if it is a meter's total, set `unit` and `counter: true`"
                )
        return bool(spec.counter)

    def _stamps_at_end(self, rows: Rows, usual_s: float) -> bool:
        header = self._table.time_columns.header
        if self._spec.stamps is not None or _START_WORDS.search(header):
            return self._spec.stamps == "end"
        if _END_WORDS.search(header):
            self._voice.note(
                f"column {header!r}", "is read as the end of each interval; `stamps` changes that"
            )
            return True
        first, last = (
            self._grid.time.local(time_s) for time_s in (rows.times_s[0] - usual_s, rows.times_s[-1])
        )
        if usual_s < DAY_S / 2 and f"{first:%H%M%S}{last:%H%M%S}" == "0" * 12:
            raise self._voice.error(
                f"line {rows.lines[0]}",
                "the rows begin one interval after midnight and end at midnight, as if each time closed its "
                f"interval; set {self._voice.setting('stamps', 'end', 'start')}",
            )
        return False

    def _when(self, time_s: float) -> str:
        return f"{self._grid.time.local(time_s):%Y-%m-%d %H:%M %Z}"

    def _report_gaps(self, gaps: list[Gap], means: Array, how: str) -> None:
        """Long gaps are emptied in `means`."""
        time, edges_s, limit_s = self._grid.time, self._grid.edges_s, self._spec.max_gap
        gaps = [gap for gap in gaps if gap.end_s > edges_s[0] and gap.start_s < edges_s[-1]]
        long = [gap for gap in gaps if gap.end_s - gap.start_s > limit_s]
        for gap in long:
            if gap.end_s > time.start_s and gap.start_s < time.end_s:
                length = format_duration(int(np.ceil(gap.end_s - gap.start_s)))
                raise self._voice.error(
                    f"line {gap.line}, {self._name}",
                    f"there is no value from {self._when(gap.start_s)} to {self._when(gap.end_s)}; "
                    f"fill the gap, or set `max_gap: {length}` to bridge it, "
                    f"or `every: {length}` if each value holds until the next",
                )
            means[(edges_s[1:] > gap.start_s) & (edges_s[:-1] < gap.end_s)] = np.nan
        short = [gap for gap in gaps if gap.end_s - gap.start_s <= limit_s]
        for chosen, fate in (
            (short, how),
            (long, "outside the run: left empty before it, and bridged after it"),
        ):
            if chosen:
                total = format_duration(max(round(sum(gap.end_s - gap.start_s for gap in chosen)), 1))
                count = f"{len(chosen):,} gaps of {total} in all" if len(chosen) > 1 else f"a gap of {total}"
                place = f"line {chosen[0].line}, {self._name}"
                self._voice.note(place, f"{count}, from {self._when(chosen[0].start_s)}; {fate}")

    def _covering(self, means: Array, rows: Rows) -> Array:
        grid, time = self._grid, self._grid.time
        known_s = rows.times_s[~np.isnan(rows.values)]
        if np.isnan(means[grid.start : grid.end]).any():
            raise self._voice.error(
                self._name,
                f"is too short: it has values from {self._when(known_s[0])} to {self._when(known_s[-1])}, "
                f"but the run lasts from {self._when(time.start_s)} to {self._when(time.end_s)}",
            )
        first, last = np.flatnonzero(~np.isnan(means))[[0, -1]]
        if first > 0:
            cause = f"begins at {grid.clock(first)}, so forecasts start with less than 7 days of history"
            self._voice.note("", cause)
        if grid.edges_s[last + 1] < time.end_s + time.horizon - time.interval:
            cause = (
                f"ends at {grid.clock(last + 1)}; where the last plans look further, its last day is repeated"
            )
            self._voice.note("", cause)
        return grid.repeat_days(means, history=False)
