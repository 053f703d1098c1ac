"""The local day, cut into slots, so that seasons follow the clock across its changes."""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from equiwatt.inputs.clock import DAY_S
from equiwatt.scenarios.spec.time import Time

Ints = NDArray[np.int64]

QUARTER_S = 900  # clocks change on a quarter of an hour, and finer slots would only swell the state
WORKDAY, SATURDAY, SUNDAY = range(3)
_KIND_BY_WEEKDAY = np.array([WORKDAY] * 5 + [SATURDAY, SUNDAY])
_EPOCH_WEEKDAY = 3


class Calendar:
    """Numbers the slots of local time. A clock change skips some numbers, or repeats them."""

    def __init__(self, time: Time) -> None:
        self._time = time
        lengths_s = range(time.interval, DAY_S + 1, time.interval)
        self.slot_s = next(length for length in lengths_s if length >= QUARTER_S and DAY_S % length == 0)
        self.slots_per_day = DAY_S // self.slot_s

    def local_s(self, times_s: np.ndarray) -> Ints:
        """What the local clock shows, in seconds since its own 1970."""
        offsets_s = [_offset_s(self._time.zone, quarter) for quarter in (times_s // QUARTER_S).tolist()]
        return (times_s + np.array(offsets_s, dtype=np.int64)).astype(np.int64)

    def slot_at(self, time_s: float) -> int:
        return int(time_s + _offset_s(self._time.zone, time_s // QUARTER_S)) // self.slot_s

    def slots(self, times_s: np.ndarray) -> Ints:
        return self.local_s(times_s) // self.slot_s

    def day_kinds(self, slots: Ints) -> Ints:
        return np.asarray(_KIND_BY_WEEKDAY[(slots // self.slots_per_day + _EPOCH_WEEKDAY) % 7])

    def day_kind(self, slot: int) -> int:
        return int(_KIND_BY_WEEKDAY[(slot // self.slots_per_day + _EPOCH_WEEKDAY) % 7])

    def cuts_s(self, edges_s: Ints) -> Ints:
        """The edges, and every boundary between slots that lies among them."""
        first_s = edges_s[0] + (-self.local_s(edges_s[:1])[0]) % self.slot_s
        return np.union1d(edges_s, np.arange(first_s, edges_s[-1], self.slot_s))


@lru_cache(maxsize=4096)
def _offset_s(zone: str, quarter: float) -> int:
    offset = datetime.fromtimestamp(quarter * QUARTER_S, ZoneInfo(zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0
