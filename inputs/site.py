"""A scenario with its files read and its series laid on one time grid."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from equiwatt.inputs.series.curves import Curves
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.scenario import Scenario

if TYPE_CHECKING:
    from equiwatt.networks.feeder.model import FeederModel
    from equiwatt.networks.heat.model import HeatModel

HISTORY_S = 7 * 86_400


@dataclass(frozen=True)
class Timeline:
    """Named series as means over each plant step, from `HISTORY_S` before the start to the last horizon."""

    first_s: int
    step_s: int
    values: Mapping[str, Array]  # read-only; asking for a whole series keeps it in memory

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
        area = np.concatenate([[0.0], np.cumsum(self.part(key, low, high))]) * self.step_s
        grid_s = self.first_s + self.step_s * np.arange(low, high + 1)
        return np.diff(np.interp(edges_s, grid_s, area)) / np.diff(edges_s)


@dataclass(frozen=True, repr=False)
class Site:
    """Everything that a run needs, checked and frozen."""

    scenario: Scenario
    folder: Path  # what the scenario's relative paths start from
    # "device.signal" for each of a device's `profiles`, and "weather.t_air_c", "weather.ghi_w_m2" and
    # "weather.wind_m_s". History that a user's file does not reach is NaN.
    profiles: Timeline
    # "grid_buy", "grid_sell", "gas" (with the emission charge), "heat", "heat_min", "heat_max", "unmet_heat".
    tariffs: Timeline
    notes: list[Problem] = field(default_factory=list)  # warnings for the user
    feeder: "FeederModel | None" = None
    heat: "HeatModel | None" = None
    # As the controller sees them: the same objects, but for `planning_file` or `plant_loss_factors`.
    planning_feeder: "FeederModel | None" = None
    planning_heat: "HeatModel | None" = None
    starts_now: bool = False  # `time.start` was given as `now`

    def __repr__(self) -> str:
        spec = self.scenario
        size = f"{len(spec.parties)} parties, {len(spec.devices)} devices"
        return f"<Site {spec.name}: {spec.market.game}, {size}>"
