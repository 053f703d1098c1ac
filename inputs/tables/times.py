"""Finding a table's times, and reading them."""

import re
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from equiwatt.inputs.tables.columns import Columns
from equiwatt.inputs.tables.dates import looks_like_clock, looks_like_date, parse_stamps
from equiwatt.inputs.tables.numbers import looks_like_number
from equiwatt.inputs.tables.sources import NATIVE
from equiwatt.inputs.tables.units import own_unit
from equiwatt.inputs.tables.zones import to_utc, zone_in_header
from equiwatt.scenarios.messages import Array

_TIME_NAME = re.compile(r"(?i)time|zeit|dat(e|um)|stamp|epoch|unix|elapsed|^(t|ts|hours?|stunde|seconds?)$")
_COMPACT = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?"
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
        self._parsed: tuple[Array, Array] | None = None

    @property
    def header(self) -> str:
        return " ".join(self._table.headers[at] for at in (self.main, self.clock) if at is not None)

    def read(self, zone: tzinfo, origin_s: float | None, used: np.ndarray | None) -> Array:
        table, voice = self._table, self._table.voice
        if self.main is None:
            raise voice.error(
                "", f"has no column of dates and times; name it with {voice.setting('time_column')}"
            )
        main = self.main
        if self._parsed is None:
            self._parsed = self._parse(main, origin_s)
        clock_s, offsets_s = self._parsed
        times_s = clock_s - offsets_s
        if (rows := np.flatnonzero(np.isnan(offsets_s))).size:
            stated = table.format.zone
            zone = ZoneInfo(stated) if stated else zone_in_header(self.header) or zone
            if rows.size < len(times_s):
                voice.note(
                    table.place(rows[0], main), f"has no offset, as other rows do; it is read in {zone}"
                )
            used = np.ones(len(times_s), dtype=bool) if used is None else used
            times_s[rows] = to_utc(
                clock_s[rows], zone, used[rows], lambda at: table.place(rows[at], main), voice
            )
        return times_s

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
        values, unit = table.values(main)
        if (empty := np.flatnonzero(np.isnan(values))).size:
            raise voice.error(table.place(empty[0], main), "has no time")
        in_utc = np.zeros(len(values))
        for per_second in (1, 1e3, 1e6, 1e9):
            if values.min() >= 3e8 * per_second and values.max() < 7e9 * per_second:
                return values / per_second, in_utc
        if unit is None and values.min() > 20_000 and values.max() < 80_000 and self.clock is None:
            voice.note(table.place(0, main), "is read as a spreadsheet's count of days")
            # Rounded to five decimals, such a count is up to half a second off.
            return np.rint((values - _SPREADSHEET_1970) * 86_400), in_utc + np.nan
        if unit is None or unit.quantity != "duration" or origin_s is None or np.abs(values).max() > 3e8:
            elapsed = "; for elapsed time, put its unit in the header, as in time_s" * (origin_s is not None)
            raise voice.error(table.place(0, main), f"{values[0]:g} is neither a date nor Unix time{elapsed}")
        return origin_s + unit.convert(values, own_unit("duration")), in_utc
