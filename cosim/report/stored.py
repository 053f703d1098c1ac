"""A run as its pages read it: tables thinned to a period's points, a batch at a time."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from equiwatt.report.clock import local_text, time_axis
from equiwatt.report.periods import Period, last_day, period_of, telling_days
from equiwatt.results.store.reader import Reader
from equiwatt.results.store.schema import DECISION_COLUMNS, Column
from equiwatt.results.store.settings import device_settings
from equiwatt.results.summary import LIMITS, column_sums, summarise
from equiwatt.scenarios.messages import Array, Json

Table = dict[Column, Array]
# (table, columns, start, seconds a point) → the points that are complete, as points × columns
Memory = dict[tuple[str, tuple[Column, ...], int, int], Array]
_EXTREMES = {
    column.format(phase): pick
    for column, pick in (
        ("v_min{}_pu", np.fmin),
        ("v_max{}_pu", np.fmax),
        ("max_loading{}_percent", np.fmax),
        ("max_unbalance_percent", np.fmax),
    )
    for phase in ("", "_a", "_b", "_c")
}  # a mean would hide them


class StoredRun:
    """The intervals that a folder held when this was made."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.reader = folder, Reader(folder)
        self.header = self.reader.header
        self.zone = ZoneInfo(self.header["time"]["zone"])
        self.title = f"{self.header['name']} · market: {self.header['game']}"
        self.devices = device_settings(self.header)
        self.step_s = self.reader.interval_s // self.reader.rows_per_interval("devices")
        self._memory: Memory = {}
        self._earlier: Memory = {}
        self._axes: dict[Period, Json] = {}
        self._sums: dict[str, dict[Column, float]] = {}
        # The first games' timings tell this run from another of the same scenario that takes its place.
        self.mark = self.reader.decisions((self.reader.start_s, self.reader.start_s + self.reader.interval_s))

    def following(self, earlier: "StoredRun") -> Self:
        """Read only what has been added since an earlier look at the same run."""
        self._earlier = earlier._memory
        return self

    @cached_property
    def summary(self) -> Json:
        return summarise(self.reader)

    @cached_property
    def decisions(self) -> dict[str, np.ndarray]:
        rows = [row for span in self.reader.spans(100) for row in self.reader.decisions(span)]
        return {
            name: np.array([row[at] for row in rows], object if name in ("fallback", "cause") else float)
            for at, name in enumerate(DECISION_COLUMNS)
        }

    @cached_property
    def whole(self) -> Period:
        return period_of(self.reader, "Whole run", (self.reader.start_s, self.reader.end_s))

    @cached_property
    def periods(self) -> list[Period]:
        """The whole run and, if that is too long to show every step, the days that most deserve a look."""
        if self.whole.is_short:
            return [self.whole]
        limits = [f"{kind}_violations" for kind in LIMITS]
        figures = self.by_interval("intervals", [*limits, "peak_import_kw", "heat_loss_kwh", "fallback"])
        scores = {
            "limits broken": np.sum([figures[key] for key in limits], axis=0),
            "peak import": figures["peak_import_kw"],
            "most heat loss": figures["heat_loss_kwh"],
            "first fallback": figures["fallback"],
        }
        last = period_of(self.reader, "Last 24 hours", last_day(self.reader))
        return [self.whole, *telling_days(self.reader, self.zone, scores), last]

    def local(self, time_s: float, form: str = "%Y-%m-%d %H:%M") -> str:
        return local_text(time_s, self.zone, form)

    def axis(self, period: Period) -> Json:
        if period not in self._axes:
            self._axes[period] = time_axis(period.edges_s, self.zone)
        return self._axes[period]

    def sums(self, name: str) -> dict[Column, float]:
        if name not in self._sums:
            self._sums[name] = column_sums(self.reader, name)
        return self._sums[name]

    def by_interval(self, name: str, columns: Sequence[Column]) -> Table:
        return self.table(name, Period("", self.whole.span, self.reader.interval_s), columns)

    def table(self, name: str, period: Period, columns: Sequence[Column] | None = None) -> Table:
        """Means for the period's points. A column without values is NaN."""
        names = tuple(self.reader.columns(name) if columns is None else columns)
        (start_s, end_s), point_s = period.span, period.point_s
        key = name, names, start_s, point_s
        # Points finer than an interval are complete with it; coarser ones only at their own end.
        complete = (end_s - start_s) // point_s
        known = self._memory.get(key, self._earlier.get(key, np.empty((0, len(names)))))[:complete]
        rest = Period("", (start_s + len(known) * point_s, end_s), point_s)
        matrix = np.vstack([known, self._thinned(name, names, rest)])
        self._memory[key] = matrix[:complete]
        return dict(zip(names, matrix.T, strict=True))

    def _thinned(self, name: str, columns: tuple[Column, ...], period: Period) -> Array:
        shape = len(period.edges_s) - 1, len(columns)
        sums, counts = np.zeros(shape), np.zeros(shape)
        extremes = {at: np.full(shape[0], np.nan) for at, key in enumerate(columns) if key in _EXTREMES}
        for ends_s, matrix in self.reader.batches(name, columns, period.span) if all(shape) else ():
            points, firsts = np.unique((ends_s - 1 - period.span[0]) // period.point_s, return_index=True)
            known = np.isfinite(matrix)
            sums[points] += np.add.reduceat(np.where(known, matrix, 0), firsts)
            counts[points] += np.add.reduceat(known, firsts, dtype=float)
            for at, values in extremes.items():
                pick = _EXTREMES[str(columns[at])]
                values[points] = pick(values[points], pick.reduceat(matrix[:, at], firsts))
        means = sums / np.where(counts, counts, np.nan)
        for at, values in extremes.items():
            means[:, at] = values
        return means
