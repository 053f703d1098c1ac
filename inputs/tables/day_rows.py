"""Tables with a row for each day and a column for each time of day, turned into a row for each time."""

import re
from functools import cache

import numpy as np
import pyarrow as pa

from equiwatt.inputs.tables.body import Cells
from equiwatt.inputs.tables.columns import Columns
from equiwatt.inputs.tables.dates import looks_like_clock, looks_like_date
from equiwatt.inputs.tables.sources import check_size
from equiwatt.inputs.tables.units import parse_header

_NUMBERED = re.compile(
    r"(?i)(?:h|he|hh|hr|hour|hora|stunde|p|sp|period|q|interval|kwh)?[ _]?(\d{1,3})(?:\.0)?"
)
_DATE_NAME = re.compile(r"(?i)date|datum|day|tag|fecha")
_FEWEST = 23


def by_time_of_day(table: Columns) -> Cells | None:
    """None if the table is not of that kind."""
    names = [header.name.strip() or header.text for header in table.parsed]
    times = {at: name for at, name in enumerate(names) if looks_like_clock(name)}
    title = "time of day"
    if len(times) < _FEWEST:
        times = {at: number[1] for at, name in enumerate(names) if (number := _NUMBERED.fullmatch(name))}
        times = dict(sorted(times.items(), key=lambda item: int(item[1])))
        title, numbers = "period", [int(number) for number in times.values()]
        if len(times) < _FEWEST or numbers[0] > 1 or (np.diff(numbers) != 1).any():
            return None
    others = [at for at in range(len(names)) if at not in times]
    dated = [at for at in others if table.mostly(at, looks_like_date) or _DATE_NAME.fullmatch(names[at])]
    if not dated or any(re.search(r"[1-9]\d?:\d\d|:[0-5][1-9]", cell) for cell in table.sample(dated[0])):
        return None
    if title == "time of day":
        *earlier, last = (name.zfill(5) if len(name) < 5 else name for name in times.values())
        if re.match(r"00:00(:00)?$", last) and earlier == sorted(earlier):
            times[max(times)] = "24:00"
        title = "interval end" if any(name.startswith("24:00") for name in times.values()) else title
    check_size(len(table) * len(times), 1, table.voice)
    days, slots = np.divmod(np.arange(len(table) * len(times)), len(times))
    values = pa.concat_arrays([table.cells(at).combine_chunks() for at in times]).take(
        slots * len(table) + days
    )
    # The columns for a 25th hour are empty on all other days, and the last hour on the shortest day.
    if title == "period":
        ends = np.where(np.asarray(values.to_numpy(zero_copy_only=False) != ""), slots + 1, 0)
        kept = slots < ends.reshape(len(table), -1).max(axis=1)[days]
        days, slots, values = days[kept], slots[kept], values.filter(pa.array(kept))

    @cache
    def column(index: int) -> pa.ChunkedArray:
        if index < len(others):
            return table.cells(others[index]).take(days)
        return pa.chunked_array([values if index > len(others) else pa.array(times.values()).take(slots)])

    first = parse_header(table.headers[min(times)])
    unit = first.unit.name if first.unit else "kWh" if names[min(times)].lower().startswith("kwh") else ""
    headers = [*(table.headers[at] for at in others), title, f"value [{unit}]" if unit else "value"]
    table.voice.note("", f"is read as a row for each day, with {len(times)} columns for the times of day")
    return Cells(headers, column, table.lines[days], table.titles)
