"""Finding a table's times, and reading them."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cached_property
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from equiwatt.inputs.clock import DAY_S
from equiwatt.inputs.tables import time_parts
from equiwatt.inputs.tables.columns import Columns
from equiwatt.inputs.tables.dates import (
    each_distinct,
    looks_like_clock,
    looks_like_date,
    looks_like_range,
    parse_stamps,
)
from equiwatt.inputs.tables.numbers import looks_like_number
from equiwatt.inputs.tables.sources import NATIVE
from equiwatt.inputs.tables.units import Unit, own_unit
from equiwatt.inputs.tables.zones import to_utc, zone_in_header, zone_in_text
from equiwatt.scenarios.messages import Array

_TIME_NAME = re.compile(
    r"(?i)time|zeit|dat(e|um)|stamp|epoch|unix|elapsed|yyyymmdd|^(day|tag|fecha|data|t|ts|hours?|stunde|seconds?)$"
)
_LOOSE_NAME = re.compile(r"(?i)day|tag|fecha|data")
_COMPACT = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?"
_TIME_OF_DAY = re.compile(r":(?!00(:00)?$)\d|[T ](?!00)\d\d:|^\d{8}(?!0+$)\d+$")  # other than midnight
_HOUR_NAME = re.compile(r"(?i)(?<![a-z])(hours?|hr|stunde|heure|hora|uur|h)(?![a-z])")
_EARLIEST_UNIX_S = 3e8
_SPREADSHEET_DAYS = (20_000, 80_000)  # from 1954 to 2119
_SPREADSHEET_1970 = 25_569  # its day number


class TimeColumns:
    """The column of times, with the one that adds the time of day where that stands apart."""

    def __init__(self, table: Columns, stated: str | None) -> None:
        self._table = table
        # A column that is mostly empty holds remarks or metadata beside the table, whatever they look like.
        columns = sorted(range(min(len(table.headers), 30)), key=table.is_sparse)
        dated = [at for at in columns if table.mostly(at, looks_like_date)]
        clocks = [at for at in columns if table.mostly(at, looks_like_clock)]
        named = [at for at in columns if _TIME_NAME.search(table.parsed[at].name or table.headers[at])]
        counted = [at for at in named if table.mostly(at, looks_like_number)]
        compact = [at for at in counted if table.mostly(at, _is_compact)]
        parts = time_parts.named_parts(table)
        spelt = [parts["year"]] if time_parts.spells_dates(parts) else []
        # `day` or `data` heads a column of times only if that holds dates.
        counted, named = (
            [at for at in some if not _LOOSE_NAME.fullmatch(table.headers[at])] for some in (counted, named)
        )
        found = dated + spelt + compact + counted + clocks + named
        self.main = table.index(stated) if stated else next(iter(found), None)
        of_day = {part: at for part, at in parts.items() if part in ("hour", "minute", "period")}
        if self.main in clocks and (days := dated + spelt + compact):
            self.main, clocks = days[0], [self.main]
        self._date_parts = parts if self.main in spelt else {}
        self._day_parts: dict[str, int] = {}
        self.clock: int | None = None
        if self.main is not None and self.main not in clocks and not self._has_time_of_day(self.main):
            if clocks:
                self.clock = clocks[0]
            elif self.main in dated + spelt + compact and of_day.keys() - {"minute"} and self._days_repeat():
                self._day_parts, self.clock = of_day, of_day.get("hour", of_day.get("period"))
        self.all = {*dated, *clocks, self.main, *self._date_parts.values(), *self._day_parts.values()}
        self._parsed: dict[float | None, tuple[Array, Array]] = {}

    def _has_time_of_day(self, main: int) -> bool:
        return any(_TIME_OF_DAY.search(_digits(cell)) for cell in self._table.sample(main))

    def _days_repeat(self) -> bool:
        """In a table with one row a day, a column such as `hours` is a quantity."""
        day = self._date_parts.get("day", self._date_parts.get("day of year", self.main))
        first = self._table.cells(day or 0)[:50].to_pylist()
        return any(one == other for one, other in pairwise(first)) or "" in first

    @property
    def header(self) -> str:
        return " ".join(self._table.headers[at] for at in (self.main, self.clock) if at is not None)

    @property
    def counts_periods(self) -> bool:
        """Hours or periods are counted from 1, so that each row's time is the end of its interval."""
        return bool(self._day_parts and self._day_times.period_s)

    @cached_property
    def gives_ranges(self) -> bool:
        """Each row names its interval's start and end, of which the start is read."""
        column = self.main if self.clock is None else self.clock
        return column is not None and self._table.mostly(column, looks_like_range)

    @cached_property
    def _day_times(self) -> time_parts.DayTimes:
        return time_parts.day_times(self._table, self._day_parts)

    @cached_property
    def has_dates(self) -> bool:
        """As against elapsed time, or no times at all."""
        if self.main is None or self._date_parts or self._table.mostly(self.main, looks_like_date):
            return self.main is not None
        numeric = self._table.mostly(self.main, looks_like_number)
        return numeric and not self._is_elapsed(*self._table.values(self.main, missing=()))

    @cached_property
    def only_hours_of_day(self) -> bool:
        """The one column of times counts the hours of each day, and starts over."""
        table = self._table
        if self.main is None or self.has_dates:
            return False
        if table.mostly(self.main, looks_like_clock):
            return True
        if not _HOUR_NAME.search(table.headers[self.main]) or not table.mostly(self.main, looks_like_number):
            return False
        hours, _ = table.values(self.main, missing=())
        steps = np.diff(hours)
        return bool(np.nanmax(hours) <= 25 and 0 < np.count_nonzero(steps < 0) < np.count_nonzero(steps > 0))

    def zone_name(self, default: str) -> str:
        """In which zone the times are read."""
        return self._own_offsets or str(self._stated_zone or default)

    @cached_property
    def _own_offsets(self) -> str:
        if not self.has_dates or np.isnan(offsets_s := self._stamps(None)[1]).any():
            return ""
        ends_s = sorted({offsets_s.min(), offsets_s.max()})
        return " and ".join(str(timezone(timedelta(seconds=offset_s))) for offset_s in ends_s)

    @cached_property
    def _stated_zone(self) -> tzinfo | None:
        table = self._table
        if table.format.zone:
            return ZoneInfo(table.format.zone)
        if (zone := zone_in_header(self.header)) is None and (
            zone := zone_in_text(table.titles + table.footers)
        ):
            cause = f"its times are read in {zone}, as the text around it shows"
            table.voice.note("", f"{cause}; {table.voice.setting('zone')} changes that")
        return zone

    def written_s(self, origin_s: float | None) -> Array:
        """Times as they stand, before a zone is applied to those without an offset."""
        clock_s, offsets_s = self._stamps(origin_s)
        return np.where(np.isnan(offsets_s), clock_s, clock_s - offsets_s)

    def read(
        self, zone: tzinfo, origin_s: float | None, used: np.ndarray | None, groups: np.ndarray | None
    ) -> Array:
        table, voice = self._table, self._table.voice
        clock_s, offsets_s = self._stamps(origin_s)
        times_s, main = clock_s - offsets_s, self.main or 0
        if not (local := np.flatnonzero(np.isnan(offsets_s))).size:
            return times_s
        zone = self._stated_zone or zone
        if local.size < len(times_s):
            voice.note(table.place(local[0], main), f"has no offset, as other rows do; it is read in {zone}")
        if self.counts_periods:
            midnights_s = clock_s - self._day_times.seconds
            times_s = clock_s - time_parts.offsets_on_change_days(midnights_s, self._day_times, zone)
            if not (local := np.flatnonzero(np.isnan(times_s))).size:
                return times_s
        used = np.ones(len(times_s), dtype=bool) if used is None else used

        def convert(rows: np.ndarray) -> None:
            times_s[rows] = to_utc(
                clock_s[rows], zone, used[rows], lambda at: table.place(rows[at], main), voice
            )

        if groups is None or not groups.any():
            convert(local)
        else:
            by_group = local[np.argsort(groups[local], kind="stable")]
            for rows in np.split(by_group, np.flatnonzero(np.diff(groups[by_group])) + 1):
                convert(rows)
        return times_s

    def _stamps(self, origin_s: float | None) -> tuple[Array, Array]:
        if self.main is None:
            voice = self._table.voice
            raise voice.error(
                "", f"has no column of dates and times; name it with {voice.setting('time_column')}"
            )
        origin_s = None if self.has_dates else origin_s
        if origin_s not in self._parsed:
            self._parsed[origin_s] = self._parse(self.main, origin_s)
        return self._parsed[origin_s]

    @staticmethod
    def _is_elapsed(values: Array, unit: Unit | None) -> bool:
        """As against Unix time, a spreadsheet's days or a date without separators."""
        lowest, highest = np.nanmin(values), np.nanmax(values)
        if unit is None and lowest > _SPREADSHEET_DAYS[0] and highest < _SPREADSHEET_DAYS[1]:
            return False
        return bool(lowest < (19_000_101 if unit is None else _EARLIEST_UNIX_S))

    def _parse(self, main: int, origin_s: float | None) -> tuple[Array, Array]:
        table = self._table
        cells = table.cells(main)
        if self._date_parts:
            cells = _as_dates(time_parts.days_s(table, self._date_parts))
        elif table.mostly(main, _is_compact):
            if not all(cell.isascii() and cell.isdigit() for cell in table.sample(main)):
                cells = each_distinct(cells, lambda texts: pa.array(map(_digits, texts.to_pylist())))
        elif table.mostly(main, lambda cell: looks_like_number(cell) and not looks_like_date(cell)):
            clock_s, offsets_s = self._from_numbers(main, origin_s)
            if self.clock is None or not np.isnan(offsets_s).all() or (clock_s % DAY_S).any():
                return clock_s, offsets_s
            cells = _as_dates(clock_s)  # a spreadsheet's whole days, with the time of day beside them
        if self.clock is not None:
            cells = self._with_clock(cells, self.clock)
        elif table.mostly(main, looks_like_clock):
            raise table.voice.error(
                table.place(0, main), "has times of day but no dates; add a column of dates"
            )
        clock_s, offsets_s = parse_stamps(
            cells, table.format.date_order, lambda row: table.place(row, main), table.voice
        )
        return clock_s + self._day_times.seconds if self._day_parts else clock_s, offsets_s

    def _with_clock(self, days: pa.ChunkedArray, clock: int) -> pa.ChunkedArray:
        # A date may be written only in the first row of its day, as merged cells leave it.
        days = pc.fill_null(pc.fill_null_forward(pc.if_else(pc.equal(days, ""), None, days)), "")
        days = each_distinct(days, lambda texts: pc.replace_substring_regex(texts, r"[T ]00:00(:00)?$", ""))
        if self._day_parts:
            return days
        clocks = self._table.cells(clock)
        if (empty := pc.index(clocks, "").as_py()) >= 0:
            raise self._table.voice.error(self._table.place(empty, clock), "has no time of day")
        return pc.binary_join_element_wise(days, clocks, pa.scalar(" "))

    def _from_numbers(self, main: int, origin_s: float | None) -> tuple[Array, Array]:
        table, voice = self._table, self._table.voice
        values, unit = table.values(main, missing=())
        if (empty := np.flatnonzero(np.isnan(values))).size:
            raise voice.error(table.place(empty[0], main), "has no time")
        in_utc = np.zeros(len(values))
        for per_second in (1, 1e3, 1e6, 1e9):
            if values.min() >= _EARLIEST_UNIX_S * per_second and values.max() < 7e9 * per_second:
                return values / per_second, in_utc
        in_days = values.min() > _SPREADSHEET_DAYS[0] and values.max() < _SPREADSHEET_DAYS[1]
        if unit is None and in_days:
            voice.note(table.place(0, main), "is read as a spreadsheet's count of days")
            # Rounded to five decimals, such a count is up to half a second off.
            return np.rint((values - _SPREADSHEET_1970) * 86_400), in_utc + np.nan
        if unit is None or unit.quantity != "duration" or origin_s is None or np.abs(values).max() > 3e8:
            elapsed = (
                "; for elapsed time, put its unit in the header, as in time_s, or set `start` and `every`"
            ) * (origin_s is not None)
            raise voice.error(table.place(0, main), f"{values[0]:g} is neither a date nor Unix time{elapsed}")
        return origin_s + unit.convert(values, own_unit("duration")), in_utc


def _as_dates(midnights_s: Array) -> pa.ChunkedArray:
    return pc.cast(pa.chunked_array([midnights_s.astype("datetime64[s]").astype("M8[D]")]), pa.string())


def _digits(cell: str) -> str:
    """A date without separators, which a spreadsheet has taken for a number and may have rewritten."""
    cell = cell.removeprefix(NATIVE)
    if re.fullmatch(r"\d[.,]\d{7,}[eE]\+?\d\d?", cell):
        return f"{float(cell.replace(',', '.')):.0f}"
    grouped = re.fullmatch(r"\d{1,3}([.,\s]\d{3}){2,}", cell)
    return re.sub(r"\D" if grouped else r"[.,]0+$", "", cell)


def _is_compact(cell: str) -> bool:
    return re.fullmatch(_COMPACT, _digits(cell)) is not None
