"""Finding a table's times, and reading them."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from equiwatt.inputs.tables.columns import Columns
from equiwatt.inputs.tables.dates import looks_like_clock, looks_like_date, parse_stamps
from equiwatt.inputs.tables.numbers import looks_like_number
from equiwatt.inputs.tables.sources import NATIVE
from equiwatt.inputs.tables.units import Unit, own_unit
from equiwatt.inputs.tables.zones import to_utc, zone_in_header
from equiwatt.scenarios.messages import Array

_TIME_NAME = re.compile(r"(?i)time|zeit|dat(e|um)|stamp|epoch|unix|elapsed|^(t|ts|hours?|stunde|seconds?)$")
_COMPACT = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?"
_HOUR_NAME = re.compile(r"(?i)(?<![a-z])(hours?|hr|stunde|heure|hora|uur|h)(?![a-z])")
_EARLIEST_UNIX_S = 3e8
_SPREADSHEET_DAYS = (20_000, 80_000)  # from 1954 to 2119
_SPREADSHEET_1970 = 25_569  # its day number


class TimeColumns:
    """The column of times, with the one that adds the time of day where that stands apart."""

    def __init__(self, table: Columns, stated: str | None) -> None:
        self._table = table
        columns = range(min(len(table.headers), 30))
        dated = [at for at in columns if table.mostly(at, looks_like_date)]
        clocks = [at for at in columns if table.mostly(at, looks_like_clock)]
        named = [at for at in columns if _TIME_NAME.search(table.parsed[at].name or table.headers[at])]
        counted = [at for at in named if table.mostly(at, looks_like_number)]
        self.main = table.index(stated) if stated else next(iter(dated + counted + clocks + named), None)
        if self.main in clocks and dated:
            self.main, clocks = dated[0], [self.main]
        self.clock: int | None = None
        if self.main is not None and self.main not in clocks and clocks:
            has_clock = re.compile(r":(?!00(:00)?$)\d|[T ](?!00)\d\d:").search
            self.clock = None if any(map(has_clock, table.sample(self.main))) else clocks[0]
        self.all = {*dated, *clocks, self.main}
        self._parsed: dict[float | None, tuple[Array, Array]] = {}

    @property
    def header(self) -> str:
        return " ".join(self._table.headers[at] for at in (self.main, self.clock) if at is not None)

    @cached_property
    def has_dates(self) -> bool:
        """As against elapsed time, or no times at all."""
        if self.main is None or self._table.mostly(self.main, looks_like_date):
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
        if self.has_dates and not np.isnan(self._stamps(None)[1]).any():
            offsets_s = np.unique(self._stamps(None)[1])
            return " and ".join(str(timezone(timedelta(seconds=offset_s))) for offset_s in offsets_s[:3])
        return self._table.format.zone or str(zone_in_header(self.header) or default)

    def written_s(self, origin_s: float | None) -> Array:
        """Times as they stand, before a zone is applied to those without an offset."""
        clock_s, offsets_s = self._stamps(origin_s)
        return clock_s - np.nan_to_num(offsets_s)

    def read(
        self, zone: tzinfo, origin_s: float | None, used: np.ndarray | None, groups: np.ndarray | None
    ) -> Array:
        table, voice = self._table, self._table.voice
        clock_s, offsets_s = self._stamps(origin_s)
        times_s, main = clock_s - offsets_s, self.main or 0
        if not (local := np.flatnonzero(np.isnan(offsets_s))).size:
            return times_s
        stated = table.format.zone
        zone = ZoneInfo(stated) if stated else zone_in_header(self.header) or zone
        if local.size < len(times_s):
            voice.note(table.place(local[0], main), f"has no offset, as other rows do; it is read in {zone}")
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
        cells = pc.replace_substring(table.cells(main), NATIVE, "")
        numeric = table.mostly(main, lambda cell: looks_like_number(cell) and not looks_like_date(cell))
        if numeric and not pc.all(pc.match_substring_regex(cells, f"^{_COMPACT}$")).as_py():
            return self._from_numbers(main, origin_s)
        if self.clock is not None:
            days = pc.replace_substring_regex(cells, r"[T ]00:00(:00)?$", "")
            cells = pc.binary_join_element_wise(days, table.cells(self.clock), pa.scalar(" "))
        elif table.mostly(main, looks_like_clock):
            raise table.voice.error(
                table.place(0, main), "has times of day but no dates; add a column of dates"
            )
        return parse_stamps(cells, table.format.date_order, lambda row: table.place(row, main), table.voice)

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
        if unit is None and in_days and self.clock is None:
            voice.note(table.place(0, main), "is read as a spreadsheet's count of days")
            # Rounded to five decimals, such a count is up to half a second off.
            return np.rint((values - _SPREADSHEET_1970) * 86_400), in_utc + np.nan
        if unit is None or unit.quantity != "duration" or origin_s is None or np.abs(values).max() > 3e8:
            elapsed = (
                "; for elapsed time, put its unit in the header, as in time_s, or set `start` and `every`"
            ) * (origin_s is not None)
            raise voice.error(table.place(0, main), f"{values[0]:g} is neither a date nor Unix time{elapsed}")
        return origin_s + unit.convert(values, own_unit("duration")), in_utc
