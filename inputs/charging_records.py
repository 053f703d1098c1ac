"""A car's stays from a table of charging records."""

from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from equiwatt.inputs.series.stays import Visit
from equiwatt.inputs.tables.dates import looks_like_clock, looks_like_date, parse_stamps
from equiwatt.inputs.tables.numbers import MISSING, looks_like_number
from equiwatt.inputs.tables.sources import NATIVE
from equiwatt.inputs.tables.table import Table, read_table
from equiwatt.inputs.tables.times import TimeColumns
from equiwatt.inputs.tables.zones import zone_in_header
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.ev import Ev, StayTable
from equiwatt.scenarios.spec.time import Time


def read_records(
    car: Ev, spec: StayTable, clock: Time, folder: Path, tables: dict[str, Table], notes: list[Problem]
) -> list[tuple[Visit, Visit]]:
    """The true and the expected visit of each row that matters to the run. `tables` keeps what was read."""
    identity = spec.model_dump_json(exclude={"where"})
    if identity not in tables:
        tables[identity] = read_table(
            folder / spec.file, spec, expect=[spec.arrive_column, spec.leave_column]
        )
    table = tables[identity].where(spec.where)
    columns = [spec.arrive_column, spec.leave_column, spec.expected_arrive_column, spec.expected_leave_column]
    arrive_s, leave_s, *told_s = _times_s(table, columns, clock)
    need_kwh = table.numbers(spec.need_column, "kWh")

    def refuse(row: int, column: str, cause: str) -> Exception:
        return table.voice.error(table.place(row, table.index(column)), cause)

    # Real records have flaws. Only those that touch the run are held against the file.
    first_s, last_s = np.fmin(arrive_s, leave_s), np.fmax(arrive_s, leave_s)
    rows = np.flatnonzero(~((last_s <= clock.start_s) | (first_s >= clock.end_s + clock.horizon)))
    bookings: dict[tuple[Visit, Visit], int] = {}
    for row in rows.tolist():
        for column, values in zip(
            (*columns[:2], spec.need_column), (arrive_s, leave_s, need_kwh), strict=True
        ):
            if np.isnan(values[row]):
                raise refuse(row, str(column), "is empty")
        if cause := "the need is negative" if need_kwh[row] < 0 else car.too_much(need_kwh[row]):
            raise refuse(row, spec.need_column, cause)
        true = Visit(round(arrive_s[row]), round(leave_s[row]), float(need_kwh[row]))
        came_s, left_s = (
            own if np.isnan(s[row]) else round(s[row]) for own, s in zip(true[:2], told_s, strict=True)
        )
        if true.leave_s < true.arrive_s:
            raise refuse(row, spec.leave_column, "the car leaves before it arrives")
        if left_s < came_s:
            raise refuse(row, str(columns[3] or columns[2]), "it is expected to leave before it arrives")
        if (booking := (true, Visit(came_s, left_s, true.need_kwh))) in bookings:
            table.voice.note(f"line {table.lines[row]}", "repeats an earlier row, and counts once")
        bookings.setdefault(booking, row)
    for earlier, later in pairwise(ordered := sorted(bookings)):
        if later[0].arrive_s < earlier[0].leave_s:
            cause = f"the car arrives during the stay of line {table.lines[bookings[earlier]]}"
            advice = "if the table holds several cars, choose one with `where`"
            raise refuse(bookings[later], spec.arrive_column, f"{cause}; {advice}")
    notes += [note for note in table.notes if note not in notes]
    return ordered


def _times_s(table: Table, columns: list[str | None], clock: Time) -> list[Array]:
    """NaN where a cell is empty or a column is not named. Unlike a series' times, these are in no order."""
    times_s = np.full((len(columns), len(table)), np.nan)
    cells: list[tuple[int, int, int, str]] = []  # position in `columns`, column, row and text
    for at, name in enumerate(columns):
        if name is None:
            continue
        index = table.index(name)
        if table.mostly(index, looks_like_clock):
            raise table.voice.error(table.place(0, index), "has a time of day but no date")
        if table.mostly(index, lambda cell: looks_like_number(cell) and not looks_like_date(cell)):
            times_s[at] = TimeColumns(table, name).read(clock.tz, None, None, None)
            continue
        texts = pc.replace_substring(table.cells(index), NATIVE, "").to_pylist()
        cells += [
            (at, index, row, text) for row, text in enumerate(texts) if text and text.lower() not in MISSING
        ]
    if cells:  # together, since a date in one column may settle the order of day and month in another
        clocks_s, offsets_s = parse_stamps(
            pa.chunked_array([[cell[-1] for cell in cells]]),
            table.format.date_order,
            lambda at: table.place(cells[at][2], cells[at][1]),
            table.voice,
        )
        positions, _, rows, _ = map(np.array, zip(*cells, strict=True))
        times_s[positions, rows] = clocks_s - offsets_s
        for at, name in enumerate(columns):
            if name and (local := (positions == at) & np.isnan(offsets_s)).any():
                stated = ZoneInfo(table.format.zone) if table.format.zone else None
                zone = stated or zone_in_header(table.headers[table.index(name)]) or clock.tz
                written = clocks_s[local].astype("datetime64[s]").tolist()
                times_s[at, rows[local]] = [moment.replace(tzinfo=zone).timestamp() for moment in written]
    return list(times_s)
