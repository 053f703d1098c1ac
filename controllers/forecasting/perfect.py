"""The one forecaster that sees the future."""

import numpy as np

from equiwatt.controllers.forecasting.calendar import Ints
from equiwatt.inputs.series.timeline import Timeline
from equiwatt.scenarios.messages import Array, Json


class PerfectForecaster:
    """A `Forecaster` that reads the plant's own profiles, and so has nothing to learn."""

    def __init__(self, profiles: Timeline) -> None:
        self._profiles = profiles

    def begin(self, history: Timeline) -> None:
        self._keys = list(history.values)

    def observe(self, time_s: int, values: Array) -> None:
        pass

    def predict(self, edges_s: Ints) -> Array:
        profiles = self._profiles
        low, high = profiles.index(int(edges_s[0])), profiles.index(int(edges_s[-1]) - 1) + 1
        values = profiles.block(self._keys, low, high)
        cuts_s = np.union1d(edges_s, profiles.first_s + profiles.step_s * np.arange(low + 1, high))
        areas = values[:, (cuts_s[:-1] - profiles.first_s) // profiles.step_s - low] * np.diff(cuts_s)
        return np.add.reduceat(areas, np.searchsorted(cuts_s, edges_s[:-1]), axis=1) / np.diff(edges_s)

    def state(self) -> Json:
        return {}

    def restore(self, state: Json) -> None:
        pass
