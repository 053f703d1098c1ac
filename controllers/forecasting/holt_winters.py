"""Robust multiplicative Holt-Winters (J. Li et al. 2022, eqs. 13-14), in error-correction form.

Eq. 13 divides by the season and by the level, so one zero would spoil it for good. Here the season carries
the kW and the level is a factor near 1, which a slot corrects only as far as it has load to tell by.

An error beyond four times the usual one is clipped, unless it comes again the next day. So a faulty reading
is ignored, but a new routine is learnt.
"""

import numpy as np

from equiwatt.controllers.forecasting.calendar import Calendar, Ints
from equiwatt.controllers.forecasting.seasons import SeasonalNaive
from equiwatt.inputs.clock import DAY_S
from equiwatt.scenarios.messages import Array, Json

# The paper prints no smoothing constants. As times, they mean the same for every length of slot.
_LEVEL_S, _TREND_S, _TREND_FADING_S, _SCATTER_S = DAY_S / 2, 7 * DAY_S, DAY_S, DAY_S / 4
_SEASON_GAIN = 0.3
_TOLERATED_SCATTERS = 4.0  # mean absolute errors: 3.2 standard deviations of normal noise
_LEAST_SCATTER = 0.03  # of the load, so that a history without noise does not make all news an outlier
_MOST_PEAKS = 1.5  # a lone reading counts for no more than this many times the highest known
_LEVELS = (0.2, 5.0)
_VECTORS = ("level", "trend", "scatter", "last", "limit", "sightings", "doubts")


class HoltWinters(SeasonalNaive):
    """Level × season, with a damped trend. An outlier is clipped, unless its slot repeats it next time."""

    def __init__(self, calendar: Calendar, series: int, weekly: bool) -> None:
        super().__init__(calendar, series, weekly)
        self._slot = 0
        self._level = np.ones(series)
        self._trend, self._scatter = np.zeros((2, series))
        self._last = np.full(series, np.nan)
        self._limit = np.full(series, np.inf)
        # By slot: how often it was seen, and the sign of its last error if that was an outlier.
        self._sightings, self._doubts = np.zeros((2, *self._pattern.shape))
        self._fading = np.exp(-calendar.slot_s / _TREND_FADING_S)

    def learn(self, slot: int, means: Array) -> None:
        self._advance(slot)
        place = self._place(slot)
        season, sightings, doubts = self._pattern[place], self._sightings[place], self._doubts[place]
        known = ~np.isnan(means)
        peak_kw = np.fmax.reduce(self._pattern, axis=(0, 1), initial=0.0) * self._level
        a_day_seen = self._sightings.any(axis=0).all(axis=0)
        ceiling_kw = np.where(a_day_seen, _MOST_PEAKS * np.fmax(peak_kw, self._last), np.inf)
        vouched_kw = np.nan_to_num(np.minimum(means, self._last))  # by two readings in a row
        size_kw = np.maximum(peak_kw / 2, vouched_kw)
        self._last = np.where(known, means, self._last)
        self._limit = _TOLERATED_SCATTERS * np.maximum(self._scatter, _LEAST_SCATTER * size_kw)

        error = np.nan_to_num(means - self._level * season)
        clipped = self.credible(error)
        outlier = np.sign(error - clipped)
        repeated = (outlier != 0) & (outlier == doubts)
        # Of two sightings that disagree either may be the outlier, so a third decides.
        afresh = known & ((sightings == 0) | repeated | ((sightings == 1) & (outlier != 0)))
        believed_kw = np.where(repeated, means, np.minimum(means, ceiling_kw))

        weight = np.nan_to_num(season)
        reach = weight**2 + (size_kw / 4) ** 2
        step = np.divide(clipped * weight, reach, out=np.zeros_like(reach), where=(reach > 0) & ~afresh)
        step *= self._gain(_LEVEL_S)
        self._level = np.clip(self._level + step, *_LEVELS)
        self._trend += self._gain(_TREND_S) * step
        season += np.maximum(_SEASON_GAIN, 1 / (sightings + 1)) * clipped / self._level
        season[:] = np.maximum(np.where(afresh, believed_kw / self._level, season), 0)

        surprise = np.minimum(np.abs(error), 2 * self._limit) - self._scatter
        self._scatter += self._gain(_SCATTER_S) * surprise * (known & (sightings > 0))
        sightings[:] = np.where(afresh, 1, sightings + known)
        doubts[:] = np.where(known, outlier, doubts)

    def expect(self, slots: Ints) -> Array:
        return np.asarray(self._levels(slots) * super().expect(slots))

    def credible(self, errors: Array) -> Array:
        return np.clip(errors, -self._limit, self._limit)

    def _gain(self, time_constant_s: float) -> float:
        return float(-np.expm1(-self._calendar.slot_s / time_constant_s))

    def _levels(self, slots: Ints) -> Array:
        ahead = np.maximum(slots - self._slot, 0)
        trend_slots = self._fading * (1 - self._fading**ahead) / (1 - self._fading)
        return np.clip(self._level + np.outer(trend_slots, self._trend), *_LEVELS)

    def _advance(self, slot: int) -> None:
        self._level = self._levels(np.array([slot]))[0]
        self._trend *= self._fading ** max(slot - self._slot, 0)
        if slot // self._calendar.slots_per_day != self._slot // self._calendar.slots_per_day:
            # Each midnight the season takes the level over, so that the two cannot drift apart.
            self._pattern *= self._level
            self._trend /= self._level
            self._level = np.ones_like(self._level)
        self._slot = slot

    def state(self) -> Json:
        vectors = {name: getattr(self, f"_{name}").copy() for name in _VECTORS}
        return super().state() | vectors | {"slot": self._slot}

    def restore(self, state: Json) -> None:
        super().restore(state)
        self._slot = state["slot"]
        for name in _VECTORS:
            setattr(self, f"_{name}", np.array(state[name], dtype=float))
