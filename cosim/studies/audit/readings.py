"""Meter files, wide or long, as one series for each meter."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from equiwatt.inputs.clock import Regridding
from equiwatt.inputs.series.column import Signal, read_signal
from equiwatt.inputs.tables import Table, TimeFormat, read_table
from equiwatt.inputs.tables.numbers import looks_like_number
from equiwatt.inputs.tables.spans import looks_like_counter
from equiwatt.inputs.tables.units import Unit, own_unit, parse_header, parse_unit
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.series import FromFile
from equiwatt.scenarios.spec.time import Time
from equiwatt.scenarios.text import some
from equiwatt.studies.audit.names import SIGNALS, Meter, Names

_WATER_KG_M3 = 985.0  # between supply and return; either is within 1.5 % of it
_UNDATED_START = datetime(2000, 1, 1)
_MOST_STEADY_ENERGY = 1000  # in one period, in the column's unit
_MOST_NAMED = 20  # meters that match nothing, each with its nearest names
_UNIT_TWICE = re.compile(r"([\[(]([^\])]+)[\])]) \[\2\]$")  # in the header, and in a row of units below it


@dataclass(frozen=True)
class Series:
    """Means between edges, in the signal's own unit. A gap is NaN, however short."""

    edges_s: Array
    values: Array  # single precision, since a year of a town's meters must fit in memory
    step_s: float


@dataclass
class Readings:
    series: dict[Meter, list[Series]] = field(default_factory=dict)  # one for each file that has the meter
    notes: list[Problem] = field(default_factory=list)
    _last: Regridding | None = None

    def of(self, element: str, *signals: str) -> list[Meter]:
        return [meter for meter in self.series if meter.element == element and meter.signal in signals]

    def step_s(self, meter: Meter) -> float:
        return max(series.step_s for series in self.series[meter])

    def means(self, meters: Sequence[Meter | None], edges_s: Array) -> Array:
        """Meters × periods. NaN unless the readings cover the whole period."""
        means: Any = np.full((len(meters), len(edges_s) - 1), np.nan, dtype=np.float32)
        for row, meter in zip(means, meters, strict=True):
            for series in self.series[meter] if meter else ():
                if self._last is None or not self._last.is_between(series.edges_s, edges_s):
                    self._last = Regridding(series.edges_s, edges_s)
                values = self._last.means(series.values)
                if meter and (np.abs(values - row) > 1e-3 * np.abs(row)).any():
                    cause = "has different readings for the same time; those that come first are used"
                    if (note := Problem(f"{meter.called}.{meter.signal}", cause)) not in self.notes:
                        self.notes.append(note)
                np.copyto(row, values, where=np.isnan(row))
        return means


def read_meters(
    files: Sequence[Path], names: Names, settings: dict[str, Any], progress: Callable[[float], None]
) -> Readings:
    """`settings` are keys of a series from a file, such as `zone` or `stamps`."""
    readings, unmatched = Readings(), list[tuple[str, str]]()
    table_format = TimeFormat(
        **{key: value for key, value in settings.items() if key in TimeFormat.model_fields}
    )
    for number, file in enumerate(files):
        reader = _FileReader(read_table(file, table_format, flags=True), names, settings)
        for share in reader.read_into(readings):
            progress((number + share) / len(files))
        unmatched += [(text, str(file)) for text in reader.unmatched]
        del reader
        pa.default_memory_pool().release_unused()
    problems = [
        Problem(text, f"not used: it {names.why_not(text)}", file) for text, file in unmatched[:_MOST_NAMED]
    ]
    if rest := [text for text, _ in unmatched[_MOST_NAMED:]]:
        problems.append(Problem(", ".join(rest), "not used either"))
    if not readings.series:
        cause = "no meter is named after a bus or junction, as in grid.p_kw, BUS.p_kw or JUNCTION.heat_kw"
        raise InputError([Problem("", cause, some(list(map(str, files)))), *problems])
    readings.notes += problems
    return readings


class _FileReader:
    def __init__(self, table: Table, names: Names, settings: dict[str, Any]) -> None:
        self._table, self._names, self._settings = table, names, dict(settings)
        self._time = Time(start=_UNDATED_START, zone=settings.get("zone") or "UTC")
        self._edges_s = np.zeros(0)
        self._counters: list[str] = []
        self.unmatched: list[str] = []

    def read_into(self, readings: Readings) -> Iterator[float]:
        """Yields the share that is done."""
        table, columns = self._table, list(self._columns())
        for done, (part, index, labels) in enumerate(columns, 1):
            meter, text = self._meter(part, index, labels)
            if not part.sample(index) and np.isnan(part.values(index)[0]).all():
                if not labels:  # in a long table, not every meter has every quantity
                    table.voice.note(text, "not used: it has no values")
            elif meter is None:
                self.unmatched.append(text)
            elif _has_one_reading(part, index) and not self._is_snapshot(part):
                table.voice.note(text, "not used: it has a single reading")
            else:
                readings.series.setdefault(meter, []).append(self._series(part, index, meter, text))
            yield done / len(columns)
        if self._counters:
            table.voice.note(some(self._counters), "read as running totals, since they hardly ever fall")
        # A voltage's unit is told from its size, so what the reader says of it does not hold.
        readings.notes += [note for note in table.notes if not note.cause.startswith("is read in V as")]

    def _columns(self) -> Iterator[tuple[Table, int, list[str]]]:
        """The rows, the column and the labels of each series."""
        table = self._table
        labelling = self._label_columns()
        parts: list[tuple[Table, list[str]]] = [(table, [])]
        for at in labelling:
            parts = [
                (rows, [*labels, label])
                for part, labels in parts
                for label, rows in part.split(table.headers[at]).items()
            ]
        for at, header in enumerate(table.headers):
            if not header or at in labelling or at in table.time_columns.all:
                continue
            if table.sample(at) and not table.mostly(at, looks_like_number) and not self._names.meter(header):
                if not table.mostly(at, lambda cell: parse_unit(cell) is not None):
                    table.voice.note(f"column {header!r}", "not used: it holds no numbers")
                continue
            yield from ((part, at, labels) for part, labels in parts)

    def _label_columns(self) -> list[int]:
        """Those that part the series, after one that names the meter, even if there is only one."""
        table = self._table
        parting = table.mixture(self._time.start_s).columns if table.time_columns.main is not None else []
        naming = [
            at
            for at in range(min(len(table.headers), 8))
            if at not in parting and at not in table.time_columns.all and table.sample(at)
            if not table.mostly(at, looks_like_number) and table.mostly(at, self._names_a_meter)
        ]
        return [*naming, *parting]

    def _names_a_meter(self, cell: str) -> bool:
        return self._names.meter(cell) is not None or self._names.meter(f"{cell}.p_kw") is not None

    def _meter(self, part: Table, index: int, labels: list[str]) -> tuple[Meter | None, str]:
        header = _UNIT_TWICE.sub(r"\1", part.headers[index])
        if not labels:
            return self._names.meter(header), header
        unit = part.values(index)[1]
        orders = [labels, labels[::-1], *([label] for label in labels)]
        texts = [".".join([*order, header]) for order in orders[:2]]
        # The labels may say it all, under a header such as `value`, but not under one that names a signal.
        if sum(at not in part.time_columns.all for at in part.number_columns()) <= 1 + sum(
            map(looks_like_number, labels)
        ):
            texts += [".".join(order) for order in orders[:2]]
        texts += [f"{label}.{header}" for label in labels]
        found = ((meter, text) for text in texts if (meter := self._names.meter(text, unit)))
        return next(found, (None, labels[0] if "." in labels[0] else texts[0]))

    def _series(self, part: Table, index: int, meter: Meter, text: str) -> Series:
        header = part.parsed[index]
        found = header.unit if header.unit and not header.doubtful else part.values(index)[1]
        quantity, given = SIGNALS[meter.signal][0], None
        if found is None and not header.unknown_unit:
            found = _stated_unit(text, quantity, self._settings.get("unit"))
            given = found.name if found else None
        if meter.signal == "vm_pu":
            given = "V"
        elif found and found.quantity == "volume flow":
            quantity = found.quantity
        counter = bool(
            found and found.quantity.endswith("energy") and _is_counter(part, index, bool(self._counters))
        )
        self._counters += [text] * counter
        keys = {"file": part.voice.file, "column": part.headers[index], "unit": given, "counter": counter}
        if self._is_snapshot(part):
            part.voice.note("", "has one reading of each meter, which is taken to hold for an hour")
            keys["every"] = "1h"
        signal = self._signal(part, keys, quantity)

        marks_s = [*signal.span_s, *(time_s for gap in signal.gaps for time_s in (gap.start_s, gap.end_s))]
        edges_s = np.union1d(signal.rows.times_s, marks_s)
        if not np.array_equal(edges_s, self._edges_s):
            self._edges_s = edges_s  # most columns of a table share theirs
        means = signal.means(self._edges_s) * (_WATER_KG_M3 if quantity == "volume flow" else 1)
        for gap in signal.gaps:
            means[slice(*np.searchsorted(edges_s, [gap.start_s, gap.end_s]))] = np.nan
        return Series(self._edges_s, means.astype(np.float32), signal.step_s)

    def _is_snapshot(self, part: Table) -> bool:
        """Whether the whole file is of one moment."""
        whole = self._table
        return len(part) == 1 and (len(whole) == 1 or len(np.unique(whole.times_s(origin_s=0))) == 1)

    def _signal(self, part: Table, keys: dict[str, Any], quantity: str) -> Signal:
        try:
            return read_signal(part, FromFile(**self._settings | keys), quantity, self._time)
        except InputError as error:
            if part.voice.setting("stamps", "end") not in str(error) or self._settings.get("stamps"):
                raise
        # Rows from just after midnight to midnight, as in an exported run.
        cause = f"each time is read as the end of its period; {part.voice.setting('stamps')} changes that"
        part.voice.note("", cause)
        self._settings["stamps"] = "end"
        return self._signal(part, keys, quantity)


def _has_one_reading(part: Table, index: int) -> bool:
    return len(part.sample(index)) <= 1 and np.count_nonzero(np.isfinite(part.values(index)[0])) == 1


def _stated_unit(text: str, quantity: str, default: str | None) -> Unit | None:
    """In a long table's labels, or else by the user for all powers that have none."""
    for piece in (text, *text.split(".")[1:]):
        if (header := parse_header(piece)).unit and (not header.doubtful or header.unit.quantity == quantity):
            return header.unit
    if default and quantity == "power":
        return parse_unit(default)
    return own_unit(quantity) if quantity == "temperature" else None


def _is_counter(part: Table, index: int, among_counters: bool) -> bool:
    values = part.values(index)[0]
    if part.time_columns.main is not None:
        values = values[np.argsort(part.time_columns.written_s(0.0), kind="stable")]
    known = values[np.isfinite(values)]
    if len(known) > 2 and np.ptp(known) == 0:  # an idle counter, or a steady load
        return among_counters or bool(known[0] > _MOST_STEADY_ENERGY)
    return looks_like_counter(values)
