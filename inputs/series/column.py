"""One column of a table as a function of time: its unit, and what its rows mean."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from equiwatt.inputs.clock import DAY_S, Regridding, line_means
from equiwatt.inputs.series.column_times import is_counted, timed_rows
from equiwatt.inputs.series.column_unit import INTEGRALS, choose_unit
from equiwatt.inputs.series.reading import Extent
from equiwatt.inputs.tables import Table, spans
from equiwatt.inputs.tables.marks import LOW_MARKS
from equiwatt.inputs.tables.spans import Gap, Rows
from equiwatt.inputs.tables.units import Unit, own_unit
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.base import format_duration
from equiwatt.scenarios.spec.series import FromFile
from equiwatt.scenarios.spec.time import Time

_END_WORDS = re.compile(
    r"(?i)(?<![a-z])(end|ende|ending|bis|to|until|intervallende|endzeit|endtime)(?![a-z])"
)
_START_WORDS = re.compile(r"(?i)start|begin|(?<![a-z])(von|from)(?![a-z])")
_CHANGE_WORDS = re.compile(r"(?i)last.?(changed?|updated)|changed.?at")
_REGRIDDINGS: WeakKeyDictionary[Table, Regridding] = (
    WeakKeyDictionary()
)  # each table's last, for its next column
_BRIDGED = {
    "counter": "the counter's rise is spread evenly",
    "instant": "bridged by a straight line",
}


@dataclass(frozen=True)
class Signal:
    """A column in its quantity's own unit, at the table's own dates."""

    table: Table  # the rows that were chosen
    header: str
    unit: Unit  # as the table has it
    meaning: str  # of a row: a value of `stamps`, or "counter"
    summed: bool  # whether the table holds energies, which are given here as powers
    rows: Rows
    step_s: float  # the usual time from row to row
    span_s: tuple[float, float]  # what the rows stand for, whether they have values or not
    means: Callable[[np.ndarray], Array]  # between any edges; NaN where the column does not reach
    extent: Extent
    gaps: list[Gap]  # those up to `max_gap` are bridged

    @property
    def bridged(self) -> str:
        return _BRIDGED.get(self.meaning, "bridged from the values beside it")


def read_signal(table: Table, spec: FromFile, quantity: str, time: Time, currency: str = "EUR") -> Signal:
    """The keys `scale`, `offset` and `year` are left for the caller to apply."""
    by_day = table.by_time_of_day if spec.column is None else None
    rows = (by_day or table).where(spec.where)
    index = len(rows.headers) - 1 if by_day else _chosen_column(rows, spec)
    return _Column(rows, index, spec, time).signal(quantity, currency)


def _chosen_column(table: Table, spec: FromFile) -> int:
    if spec.column is not None:
        return table.index(spec.column)
    labels = {table.index(column) for column in spec.where}
    columns = [at for at in table.number_columns() if at not in labels]
    if len(columns) != 1:
        names = [table.headers[at] for at in columns[:5]]
        choice = f"several columns of numbers; choose with {table.voice.setting('column', *names)}"
        raise table.voice.error("", f"has {choice if columns else 'no column of numbers beside its times'}")
    return columns[0]


class _Column:
    def __init__(self, table: Table, index: int, spec: FromFile, time: Time) -> None:
        self._table, self._spec, self._time, self._voice = table, spec, time, table.voice
        self._index = index
        self._name = f"column {table.headers[self._index]!r}"

    def signal(self, quantity: str, currency: str) -> Signal:
        spec, table = self._spec, self._table
        # A counter's own checks find its high outliers, whatever their digits.
        missing = LOW_MARKS if spec.missing is None and spec.counter else spec.missing
        values, found = table.values(self._index, missing)
        unit = choose_unit(table, self._index, found, spec.unit, quantity, currency)
        summed = unit.quantity in INTEGRALS.values() and unit.quantity != quantity
        rows = self._rows(unit.convert(values, own_unit(unit.quantity)))
        if self._is_counter(rows, summed):
            meaning = "counter"
        elif self._logs_changes(rows, summed):
            meaning = "change"
        else:
            meaning = spec.stamps or ""
        if len(rows.values) == 1:
            usual_s = np.array([spec.every or spec.max_gap], dtype=float)
        elif meaning == "change" or (meaning == "counter" and self._says_changes):
            usual_s = np.diff(rows.times_s)
        else:
            usual_s = spans.spacings_s(rows, spec.every, self._voice)
        meaning = meaning or self._stamps(rows, usual_s[0])
        if meaning == "instant":
            span_s, means, gaps = self._samples(rows, usual_s)
            extent = Extent.of(rows.values, np.diff(rows.times_s, append=span_s[1]))
        else:
            held, gaps = self._held(rows, usual_s, meaning, summed)
            span_s = min(held.edges_s[0], rows.times_s[0]), max(held.edges_s[-1], rows.times_s[-1])
            means = partial(self._held_means, held)
            extent = Extent.of(held.values, np.diff(held.edges_s))
        header, step_s = table.headers[self._index], float(np.median(usual_s))
        return Signal(table, header, unit, meaning, summed, rows, step_s, span_s, means, extent, gaps)

    def _held_means(self, held: spans.Spans, edges_s: np.ndarray) -> Array:
        last = _REGRIDDINGS.get(self._table)
        if last is None or not last.is_between(held.edges_s, edges_s):
            last = _REGRIDDINGS[self._table] = Regridding(held.edges_s, edges_s)
        return last.means(held.values)

    def _held(self, rows: Rows, usual_s: Array, meaning: str, summed: bool) -> tuple[spans.Spans, list[Gap]]:
        limit_s = self._spec.max_gap
        if meaning == "counter":
            held, restarts = spans.bridge(spans.counter_spans(rows, self._name, self._voice), limit_s)
            kept = Rows(held.edges_s, held.edges_s, np.append(held.lines, 0))
            return held, restarts + spans.sparse_gaps(kept, rows.times_s, usual_s)
        if meaning == "change":
            # The log does not say when it ends, so its last value holds no longer than an earlier one did.
            edges_s = np.append(rows.times_s, rows.times_s[-1] + max(usual_s.max(), limit_s))
            return spans.bridge(spans.Spans(edges_s, rows.values, rows.lines), limit_s)
        return spans.bridge(spans.interval_spans(rows, usual_s, meaning == "end", summed), limit_s)

    def _samples(
        self, rows: Rows, usual_s: Array
    ) -> tuple[tuple[float, float], Callable[[np.ndarray], Array], list[Gap]]:
        known = rows[~np.isnan(rows.values)]
        gaps = spans.sparse_gaps(known, rows.times_s, usual_s)
        span_s = rows.times_s[0], rows.times_s[-1] + usual_s[-1]
        # The last sample holds for one step, and empty cells at either end take the nearest value.
        ends_s = [known.times_s[0], known.times_s[-1] + usual_s[-1]]
        for side in (0, -1):
            if 0 < abs(span_s[side] - ends_s[side]) <= self._spec.max_gap:
                low_s, high_s = sorted((span_s[side], ends_s[side]))
                gaps.append(Gap(low_s, high_s, int(rows.lines[side])))
                ends_s[side] = span_s[side]
        times_s = np.concatenate([ends_s[:1], known.times_s, ends_s[1:]])
        return span_s, partial(line_means, times_s, np.pad(known.values, 1, "edge")), gaps

    def _rows(self, values: Array) -> Rows:
        spec = self._spec
        if np.isnan(values).all():
            raise self._voice.error(
                self._name, "has no values; a workbook's formulas need their results saved"
            )
        rows = timed_rows(self._table, self._index, values, spec, self._time)
        if np.count_nonzero(~np.isnan(rows.values)) < 2 and (spec.counter or not spec.every):
            raise self._voice.error(self._name, "has a single value; write it in the scenario as a number")
        return rows

    def _is_counter(self, rows: Rows, summed: bool) -> bool:
        spec, voice = self._spec, self._voice
        if spec.counter and not summed:
            raise voice.error(self._name, "a counter holds energy; give its unit, as in `unit: kWh`")
        if summed and spec.stamps in ("instant", "change") and not spec.counter:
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

    @property
    def _time_header(self) -> str:
        return "" if is_counted(self._table, self._spec) else self._table.time_columns.header

    @property
    def _says_changes(self) -> bool:
        if self._spec.stamps or self._spec.every:
            return self._spec.stamps == "change"
        return _CHANGE_WORDS.search(self._time_header) is not None

    def _logs_changes(self, rows: Rows, summed: bool) -> bool:
        spec = self._spec
        if spec.stamps or spec.every:
            return spec.stamps == "change"
        if summed and self._says_changes:
            cause = "has a row for each change, so its energy is a running total; set `counter: true`"
            raise self._voice.error(self._name, cause)
        if summed or not (self._says_changes or spans.looks_like_changes(rows)):
            return False
        longest = format_duration(max(round(np.diff(rows.times_s).max()), 1))
        cause = f"is read as a log of changes: each value holds until the next, here for up to {longest}"
        self._voice.note(self._name, f"{cause}; `stamps` changes that")
        return True

    def _stamps(self, rows: Rows, usual_s: float) -> str:
        header = self._time_header
        columns = self._table.time_columns
        if is_counted(self._table, self._spec) or columns.gives_ranges:
            return "start"
        if any(line.startswith("PVGIS") for line in self._table.footers):
            return "instant"
        if columns.counts_periods:
            cause = (
                "counts from 1, which is read as the interval that begins at midnight; `stamps` changes that"
            )
            self._voice.note(f"column {self._table.headers[columns.clock or 0]!r}", cause)
            return "end"
        if _START_WORDS.search(header):
            return "start"
        if _END_WORDS.search(header):
            self._voice.note(
                f"column {header!r}", "is read as the end of each interval; `stamps` changes that"
            )
            return "end"
        first, last = (self._time.local(time_s) for time_s in (rows.times_s[0] - usual_s, rows.times_s[-1]))
        if usual_s < DAY_S / 2 and f"{first:%H%M%S}{last:%H%M%S}" == "0" * 12:
            raise self._voice.error(
                f"line {rows.lines[0]}",
                "the rows begin one interval after midnight and end at midnight, as if each time closed its "
                f"interval; set {self._voice.setting('stamps', 'end', 'start')}",
            )
        return "start"
