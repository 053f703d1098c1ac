"""From local clock readings to UTC, across the missing and the repeated hour.

When the clocks go back, the order of the rows tells the two equal hours apart. When they go forward, a value
in the missing hour is an error.
"""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from equiwatt.inputs.clock import DAY_S, offsets
from equiwatt.inputs.tables.voice import Voice
from equiwatt.scenarios.messages import Array


def zone_in_header(header: str) -> tzinfo | None:
    if match := re.search(
        r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])\s*(?:([-+])(0?\d|1[0-4])(?::?([0-5]\d))?)?", header
    ):
        shift = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-shift if match[1] == "-" else shift) if shift else UTC
    return ZoneInfo("Europe/Brussels") if re.search(r"(?i)(?<![a-z])(ces?t|mes?z)(?![a-z])", header) else None


def zone_in_text(lines: Sequence[str]) -> tzinfo | None:
    """As in `Time zone: UTC` above a table. The time at which an export was made says nothing of its rows."""
    for line in lines:
        if line.startswith("PVGIS"):
            return UTC
        if said := re.search(
            r"(?i)(time ?zone|zeitzone|(times?|timestamps|dates) (are )?in|zeiten in)\W*(.*)", line
        ):
            name = said[4].split(" ")[0].strip(".,;)")
            if (
                zone := ZoneInfo(name)
                if "/" in name and name in available_timezones()
                else zone_in_header(name)
            ):
                return zone
    return None


def clock_text(clock_s: float) -> str:
    return str(np.datetime64(int(clock_s), "s")).replace("T", " ")[:16]


def to_utc(
    clock_s: Array, zone: tzinfo, used: np.ndarray, place: Callable[[int], str], voice: Voice
) -> Array:
    """A row that is not `used` may stand in the missing hour, and is then NaN."""
    since_s, offsets_s = offsets(clock_s.min() - DAY_S, clock_s.max() + DAY_S, zone)
    era = np.searchsorted(since_s[1:] + offsets_s[1:], clock_s, side="right")
    times_s = clock_s - offsets_s[era]
    steps_s = np.diff(clock_s)
    direction = -1 if (steps_s < 0).sum() > (steps_s > 0).sum() else 1
    for change_s, before_s, after_s in zip(since_s[1:], offsets_s, offsets_s[1:], strict=False):
        low, high = sorted((change_s + before_s, change_s + after_s))
        rows = np.flatnonzero((clock_s >= low) & (clock_s <= high))[::direction]
        if after_s > before_s:
            lost = rows[clock_s[rows] < high]
            if len(rows) == 1 and clock_s[rows[0]] == low:
                continue  # the end of the last interval before the change, on the old clock
            if used[lost].any():
                row = lost[used[lost]][0]
                fixed = voice.setting("zone", f"Etc/GMT{-before_s / 3_600:+.0f}" if before_s else "UTC")
                raise voice.error(
                    place(row),
                    f"{clock_text(clock_s[row])} does not exist in {zone}, where the clocks go forward; "
                    f"if the table keeps winter time all year, set {fixed}, or else its own zone",
                )
            times_s[lost] = np.nan
        elif (clock_s[rows] < high).any():
            first = _first_pass(clock_s[rows], high)
            if first is None or (np.abs(np.diff(rows)) != 1).any():
                raise voice.error(
                    place(rows[0]),
                    f"the hour from {clock_text(low)} happens twice in {zone}, and the rows' order does "
                    "not tell which is which; sort them as they were recorded, or add offsets such as +02:00",
                )
            times_s[rows] = clock_s[rows] - np.where(first, before_s, after_s)
            once = np.array_equal(first, clock_s[rows] < high)
            how = (
                "the table has it once, which is taken as the first"
                if once
                else "rows are taken in their order"
            )
            voice.note(place(rows[0]), f"the hour from {clock_text(low)} happens twice in {zone}; {how}")
    return times_s


def _first_pass(clock_s: Array, high: float) -> np.ndarray | None:
    """Which readings of the repeated hour were made before the clock went back."""
    steps_s = np.diff(clock_s)
    back = np.flatnonzero(steps_s < 0) if (steps_s < 0).any() else np.flatnonzero(steps_s == 0)
    if len(back) == 1:
        return np.arange(len(clock_s)) <= back[0]
    if (steps_s >= 0).all():  # once only, or sorted by the clock, so that each time stands twice in a row
        return (clock_s < high) & np.concatenate([[True], steps_s > 0])
    return None
