"""The built-in forecaster: a daily pattern, and the latest error fading away."""

from functools import partial

import numpy as np

from equiwatt.controllers.forecasting.calendar import Calendar, Ints
from equiwatt.controllers.forecasting.holt_winters import HoltWinters
from equiwatt.controllers.forecasting.seasons import RunningMean, SeasonalNaive
from equiwatt.inputs.series.timeline import Timeline
from equiwatt.scenarios.messages import Array, Json
from equiwatt.scenarios.spec.scenario import Scenario

# A PV error grows with the sun, but one measured at dawn says little about noon.
_MOST_SOLAR_GROWTH = 3.0
_VECTORS = ("sums", "counts", "latest", "error", "expected")


class SeasonalForecaster:
    """A `Forecaster`. Until a time of day has been seen, the latest reading stands in for it."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._calendar = Calendar(scenario.time)

    def begin(self, history: Timeline) -> None:
        kinds = np.array([self._scenario.devices[key.rpartition(".")[0]].kind for key in history.values])
        self._solar = kinds == "pv"
        self._groups = self._group(kinds)
        # Readings add up in `sums` and `counts` until their slot ends; `expected` was the forecast for it.
        self._slot: int | None = None
        self._sums, self._counts, self._error = np.zeros((3, len(kinds)))
        self._latest, self._expected = np.full((2, len(kinds)), np.nan)
        self._time_s = history.first_s

        values = np.array(list(history.values.values())).T
        ends_s = history.first_s + history.step_s * np.arange(1, len(values) + 1)
        slots = self._calendar.slots(ends_s - history.step_s / 2)
        starts = np.flatnonzero(np.diff(slots, prepend=-1))
        if len(values):
            self._learn_whole_slots(slots[starts[:-1]], starts[:-1], values[: starts[-1]])
            self._take(int(ends_s[-1]), int(slots[-1]), values[starts[-1] :])

    def _learn_whole_slots(self, slots: Ints, starts: Ints, readings: Array) -> None:
        """As `_take` for each in turn, but for their errors, of which only the latest slot's count."""
        if not len(slots):
            return
        known = ~np.isnan(readings)
        sums, counts = (
            np.add.reduceat(each, starts, dtype=float) for each in (np.where(known, readings, 0), known)
        )
        means = sums / np.where(counts > 0, counts, np.nan)
        for members, model in self._groups:
            for slot, own in zip(slots.tolist(), means[:, members], strict=True):
                model.learn(slot, own)
        self._latest = _newest(readings, known)

    def _group(self, kinds: np.ndarray) -> list[tuple[Ints, SeasonalNaive]]:
        """Electricity follows the working week. Heat and weather are better told by yesterday."""
        weekly, daily = kinds == "electric_load", np.isin(kinds, ["heat_load", "chiller"])
        for_loads = HoltWinters if self._scenario.forecast.method == "holt_winters" else SeasonalNaive
        pv_days = self._scenario.forecast.pv_days
        averaged = self._solar & (pv_days > 1)
        groups = (
            (weekly, partial(for_loads, weekly=True)),
            (daily, partial(for_loads, weekly=False)),
            (~(weekly | daily | averaged), partial(SeasonalNaive, weekly=False)),
            (averaged, partial(RunningMean, days=pv_days)),
        )
        return [
            (np.flatnonzero(members), model(self._calendar, int(members.sum())))
            for members, model in groups
            if members.any()
        ]

    def observe(self, time_s: int, values: Array) -> None:
        middle_s = time_s - self._scenario.time.step / 2
        self._take(time_s, self._calendar.slot_at(middle_s), values[None])

    def _take(self, time_s: int, slot: int, readings: Array) -> None:
        """Learn from steps × series that lie in one slot and end at `time_s`."""
        if slot != self._slot:
            if self._slot is not None:
                self._close_slot()
            self._slot = slot
            self._expected = self._expect(np.array([slot]))[0]
        known = ~np.isnan(readings)
        self._sums += np.where(known, readings, 0).sum(axis=0)
        self._counts += known.sum(axis=0)
        newest = _newest(readings, known)
        self._latest = np.where(np.isnan(newest), self._latest, newest)
        self._time_s = time_s

        measured = readings[-1]
        time = self._scenario.time
        if self._calendar.slot_at(time_s + time.step / 2) != slot:
            means = self._close_slot()
            if self._calendar.slot_s == time.interval:
                measured = means  # like with like: on a ramp, a slot's last step is off the slot's mean
        self._error = measured - self._expected
        self._error[np.isnan(self._error)] = 0.0
        for members, model in self._groups:
            self._error[members] = model.credible(self._error[members])

    def _close_slot(self) -> Array:
        means = self._sums / np.where(self._counts > 0, self._counts, np.nan)
        if self._slot is not None:
            for members, model in self._groups:
                model.learn(self._slot, means[members])
        self._slot = None
        self._sums, self._counts = np.zeros((2, len(means)))
        return means

    def _expect(self, slots: Ints) -> Array:
        values = np.empty((len(slots), len(self._latest)))
        for members, model in self._groups:
            values[:, members] = model.expect(slots)
        return values

    def predict(self, edges_s: Ints) -> Array:
        cuts_s = self._calendar.cuts_s(edges_s)
        middles_s = (cuts_s[:-1] + cuts_s[1:]) / 2
        pattern = self._expect(self._calendar.slots(middles_s))
        values = np.where(np.isnan(pattern), self._latest, pattern + self._correction(middles_s, pattern))
        areas = np.add.reduceat(values * np.diff(cuts_s)[:, None], np.searchsorted(cuts_s, edges_s[:-1]))
        return np.asarray(areas.T / np.diff(edges_s))

    def _correction(self, times_s: Array, pattern: Array) -> Array:
        half_life_s = self._scenario.forecast.error_half_life
        if half_life_s == 0:
            return np.zeros_like(pattern)
        correction = np.outer(0.5 ** (np.maximum(times_s - self._time_s, 0) / half_life_s), self._error)
        sunlit = self._solar & (self._expected > 0)
        correction[:, sunlit] *= np.minimum(pattern[:, sunlit] / self._expected[sunlit], _MOST_SOLAR_GROWTH)
        return correction

    def state(self) -> Json:
        vectors = {name: getattr(self, f"_{name}").copy() for name in _VECTORS}
        models = [model.state() for _, model in self._groups]
        return {"time_s": self._time_s, "slot": self._slot, "models": models, **vectors}

    def restore(self, state: Json) -> None:
        self._time_s, self._slot = state["time_s"], state["slot"]
        for name in _VECTORS:
            setattr(self, f"_{name}", np.array(state[name], dtype=float))
        for (_, model), saved in zip(self._groups, state["models"], strict=True):
            model.restore(saved)


def _newest(readings: Array, known: np.ndarray) -> Array:
    """Each series' last reading that is known, or NaN."""
    if len(readings) == 1:
        return np.asarray(readings[0])
    return readings[len(readings) - 1 - known[::-1].argmax(axis=0), np.arange(readings.shape[1])]
