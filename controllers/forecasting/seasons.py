"""Models of a daily pattern, each for a group of series. They learn one slot at a time."""

import numpy as np

from equiwatt.controllers.forecasting.calendar import SATURDAY, SUNDAY, WORKDAY, Calendar, Ints
from equiwatt.scenarios.messages import Array, Json

# By kind of day: where to look, in turn, for a slot that this kind has not shown yet.
_STAND_INS = np.array([[SATURDAY, SUNDAY], [SUNDAY, WORKDAY], [SATURDAY, WORKDAY]])


class SeasonalNaive:
    """Each slot repeats its last value. If `weekly`, workdays, Saturdays and Sundays are kept apart."""

    def __init__(self, calendar: Calendar, series: int, weekly: bool) -> None:
        self._calendar = calendar
        self._weekly = weekly
        self._pattern = np.full((3 if weekly else 1, calendar.slots_per_day, series), np.nan)

    def learn(self, slot: int, means: Array) -> None:
        np.copyto(self._pattern[self._place(slot)], means, where=~np.isnan(means))

    def expect(self, slots: Ints) -> Array:
        """Slots × series, with NaN where that time of day has never been seen."""
        times = slots % self._calendar.slots_per_day
        if not self._weekly:
            return self._pattern[0, times]
        kinds = self._calendar.day_kinds(slots)
        values = self._pattern[kinds, times]
        if np.isnan(values).any():
            for stand_ins in _STAND_INS[kinds].T:
                values = np.where(np.isnan(values), self._pattern[stand_ins, times], values)
        return np.asarray(values)

    def credible(self, errors: Array) -> Array:
        """The part of each series' latest error that is worth carrying forward."""
        return errors

    def _place(self, slot: int) -> tuple[int, int]:
        kind = self._calendar.day_kind(slot) if self._weekly else 0
        return kind, slot % self._calendar.slots_per_day

    def state(self) -> Json:
        return {"pattern": self._pattern.copy()}

    def restore(self, state: Json) -> None:
        self._pattern = np.array(state["pattern"], dtype=float)


class RunningMean(SeasonalNaive):
    """Each slot is the mean of its past days. Beyond `days` of them, the older ones fade."""

    def __init__(self, calendar: Calendar, series: int, days: int) -> None:
        super().__init__(calendar, series, weekly=False)
        self._days, self._seen = days, np.zeros((calendar.slots_per_day, series))

    def learn(self, slot: int, means: Array) -> None:
        place, known = self._place(slot), ~np.isnan(means)
        seen = self._seen[place[1]] = np.minimum(self._seen[place[1]] + known, self._days)
        before = np.nan_to_num(self._pattern[place])
        np.copyto(self._pattern[place], before + (means - before) / np.maximum(seen, 1), where=known)

    def state(self) -> Json:
        return super().state() | {"seen": self._seen.copy()}

    def restore(self, state: Json) -> None:
        super().restore(state)
        self._seen = np.array(state["seen"], dtype=float)
