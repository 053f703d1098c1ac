"""The local day, cut into slots, so that seasons follow the clock across its changes."""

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
        quarters, positions = np.unique(times_s // QUARTER_S, return_inverse=True)
        offsets = [self._time.local(int(quarter) * QUARTER_S).utcoffset() for quarter in quarters]
        offsets_s = np.array([offset.total_seconds() if offset else 0 for offset in offsets])
        return np.asarray(times_s + offsets_s[positions], dtype=np.int64)

    def slots(self, times_s: np.ndarray) -> Ints:
        return self.local_s(times_s) // self.slot_s

    def day_kinds(self, slots: Ints) -> Ints:
        return np.asarray(_KIND_BY_WEEKDAY[(slots // self.slots_per_day + _EPOCH_WEEKDAY) % 7])

    def cuts_s(self, edges_s: Ints) -> Ints:
        """The edges, and every boundary between slots that lies among them."""
        first_s = edges_s[0] + (-self.local_s(edges_s[:1])[0]) % self.slot_s
        return np.union1d(edges_s, np.arange(first_s, edges_s[-1], self.slot_s))
