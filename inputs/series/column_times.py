"""The time of each row of a series: from the table, or counted from `start`."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from equiwatt.inputs.tables import Table
from equiwatt.inputs.tables.dates import iso_stamp
from equiwatt.inputs.tables.numbers import looks_like_number
from equiwatt.inputs.tables.spans import Rows, in_order
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.series import FromFile
from equiwatt.scenarios.spec.time import Time

_DATING = "date the first row with `start`, and give the rows' spacing as `every`"


def timed_rows(table: Table, index: int, values: Array, spec: FromFile, time: Time) -> Rows:
    """In order, with one row for each time."""
    voice, name = table.voice, f"column {table.headers[index]!r}"
    if is_counted(table, spec):
        return Rows(_counted_s(table, spec, time), values, table.lines)
    origin_s = time.start_s if spec.start is None else _origin_s(table, spec, time)
    mixture = table.mixture(origin_s, index)
    advice = mixture.advice(table) if mixture.columns else ""
    named = {table.index(column) for column in spec.where}
    if advice and not mixture.share_times and not named & set(mixture.columns):
        raise voice.error(name, f"holds several series: {advice}")
    if advice and mixture.share_times and spec.duplicates not in ("error", "sum"):
        voice.note(name, f"holds several series, which `duplicates` merges: {advice}")
    times_s = table.times_s(time.tz, origin_s, ~np.isnan(values), mixture.groups)
    rows, untimed = Rows(times_s, values, table.lines), np.isnan(times_s)
    rows = rows[~untimed] if untimed.any() else rows
    return in_order(rows, spec.duplicates, name, voice, advice)


def is_counted(table: Table, spec: FromFile) -> bool:
    """Whether the rows' times follow from their order alone."""
    if spec.start is not None and spec.every and spec.time_column is None:
        return True
    return table.time_columns.main is None or table.time_columns.only_hours_of_day


def _counted_s(table: Table, spec: FromFile, time: Time) -> Array:
    voice, columns = table.voice, table.time_columns
    header = "" if columns.main is None else table.headers[columns.main]
    if not spec.every:
        if spec.start is not None:
            raise voice.error(
                "", "`start` dates the first row; also give the rows' spacing, as in `every: 1h`"
            )
        if header:
            raise voice.error(
                f"column {header!r}", f"holds the hour of the day, but no column has dates; {_DATING}"
            )
        raise voice.error("", f"has no column of times; name it with `time_column`, or {_DATING}")
    # A blank line may be a missing value, and leaving it out would shift all that follow.
    if not _hours_run_on(table, spec.every) and (blank := np.flatnonzero(np.diff(table.all_lines) > 1)).size:
        cause = "holds no row, and without times it may stand for one; delete it, or write NaN"
        raise voice.error(f"line {table.all_lines[blank[0]] + 1}", cause)
    steps_s = spec.every * np.arange(len(table), dtype=float)
    if spec.start is not None:
        if columns.has_dates:
            voice.note(
                f"column {header!r}", "its dates are not used, since `start` and `every` date the rows"
            )
        return _start_s(table, spec, time) + steps_s
    if header:
        cause = "has no dates, so the first row is put at the start of the run; `start` gives its own time"
        voice.note(f"column {header!r}", cause)
    return time.start_s + steps_s + spec.every * (spec.stamps == "end")


def _hours_run_on(table: Table, every_s: int) -> bool:
    """Whether a column of hours shows that no row is missing. If it shows that one is, that is noted."""
    columns = table.time_columns
    if columns.main is None or not columns.only_hours_of_day or every_s % 3_600:
        return False
    if not table.mostly(columns.main, looks_like_number):
        return False
    hours, _ = table.values(columns.main, missing=())
    if (jumps := np.flatnonzero((np.diff(hours) - every_s // 3_600) % 24)).size:
        cause = (
            f"goes from {hours[jumps[0]]:g} to {hours[jumps[0] + 1]:g}, but rows are taken as evenly spaced"
        )
        table.voice.note(table.place(jumps[0] + 1, columns.main), f"{cause}; is one missing, or there twice?")
    return not jumps.size


def _origin_s(table: Table, spec: FromFile, time: Time) -> float:
    """The instant from which a column of elapsed time counts, if its first row is at `start`."""
    if table.time_columns.has_dates:
        raise table.voice.error(
            "", "has dates of its own, so it needs no `start`; to play it in another year, set `year`"
        )
    return _start_s(table, spec, time) - float(table.times_s(origin_s=0.0)[0])


def _start_s(table: Table, spec: FromFile, time: Time) -> float:
    written = str(spec.start)
    stamp = None if re.fullmatch(r"[-+\d.]{1,7}", written) else iso_stamp(written, spec.date_order)
    if stamp is None:
        raise table.voice.error(
            "", f"`start` is {written!r}; write a date and time, such as 2022-07-31 23:00"
        )
    start = datetime.fromisoformat(stamp)
    if start.tzinfo is None:
        zone = ZoneInfo(spec.zone) if spec.zone else time.tz
        start, late = (start.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        if start.utcoffset() != late.utcoffset():
            raise table.voice.error(
                "", f"`start` falls in a clock change of {zone}; add its offset, such as +01:00"
            )
    return start.timestamp()
