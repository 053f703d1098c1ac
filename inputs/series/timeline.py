"""Named series on the plant's steps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from equiwatt.inputs.series.curves import Curves
from equiwatt.inputs.series.stays import Stays
from equiwatt.scenarios.messages import Array

HISTORY_S = 7 * 86_400


@dataclass(frozen=True)
class Timeline:
    """Named series as means over each plant step, from `HISTORY_S` before the start to the last horizon."""

    first_s: int
    step_s: int
    values: Mapping[str, Array]  # read-only; asking for a whole series keeps it in memory
    stays: Mapping[str, Stays] = field(default_factory=dict)  # of each car, in a site's profiles

    def index(self, time_s: int) -> int:
        """Position of the step that holds `time_s`."""
        return (time_s - self.first_s) // self.step_s

    def part(self, key: str, low: int, high: int) -> Array:
        """`values[key][low:high]`, without building the whole series."""
        if isinstance(self.values, Curves):
            return self.values.part(key, low, high)
        return self.values[key][low:high]

    def block(self, keys: Iterable[str], low: int, high: int) -> Array:
        """Series × steps."""
        parts = [self.part(key, low, high) for key in keys]
        return np.array(parts) if parts else np.empty((0, high - low))

    def means(self, key: str, edges_s: np.ndarray) -> Array:
        """Mean of a series between each pair of neighbouring edges, which may fall inside steps."""
        low, high = self.index(int(edges_s[0])), self.index(int(edges_s[-1]) - 1) + 1
        area = np.zeros(high - low + 1)
        self.part(key, low, high).cumsum(out=area[1:])
        grid_s = self.first_s + self.step_s * np.arange(low, high + 1)
        area = np.interp(edges_s, grid_s, area * self.step_s)
        return np.asarray((area[1:] - area[:-1]) / (edges_s[1:] - edges_s[:-1]))
