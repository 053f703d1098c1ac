"""Every profile of a site, forecast by one method."""

from collections.abc import Callable

import numpy as np

from equiwatt.controllers.disturber import stable_estimate
from equiwatt.controllers.forecasting.calendar import Ints
from equiwatt.controllers.forecasting.forecaster import Forecaster
from equiwatt.controllers.forecasting.perfect import PerfectForecaster
from equiwatt.controllers.forecasting.seasonal import SeasonalForecaster
from equiwatt.inputs.series.timeline import Timeline
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import PlanningError, Problem
from equiwatt.scenarios.messages import Array, Json, Observation
from equiwatt.scenarios.spec.devices import Building, Device, HeatPump, Pv, Renewable
from equiwatt.scenarios.spec.scenario import Scenario

PLUGGED_FORECASTERS: dict[str, Callable[[Scenario], Forecaster]] = {}


class Forecasts:
    """Hands a forecaster the past and nothing else, and keeps its answers within physical limits.

    `notes` names each series without history. Until its first reading, it is taken to need and give nothing.
    """

    def __init__(self, site: Site, forecaster: Forecaster | None = None) -> None:
        scenario = site.scenario
        self._scenario, self._tariffs = scenario, site.tariffs
        self._start_s = scenario.time.start_s
        self._sources = [
            (name, signal) for name, device in scenario.devices.items() for signal in device.profiles
        ]
        self._keys = [f"{name}.{signal}" for name, signal in self._sources]
        limits = [_limits(scenario.devices[name]) for name, _ in self._sources]
        self._low, self._idle, self._high = np.array(limits).reshape(-1, 3).T[:, :, None]

        profiles = site.profiles
        start = profiles.index(self._start_s)
        # Copies, since a view would keep the future within reach.
        history = {key: profiles.part(key, 0, start).copy() for key in self._keys}
        self._unseen = np.array([np.isnan(values).all() for values in history.values()], dtype=bool)
        if forecaster is None and scenario.forecast.method in PLUGGED_FORECASTERS:
            forecaster = PLUGGED_FORECASTERS[scenario.forecast.method](scenario)
        sees_future = forecaster is None and scenario.forecast.method == "perfect"
        self.notes = [
            Problem(
                f"devices.{key}",
                f"has no values before time.start, so it is forecast as {idle:g} until its first reading; "
                "supply an earlier day, or set forecast.method to perfect",
            )
            for key, idle, unseen in zip(self._keys, self._idle[:, 0], self._unseen, strict=True)
            if unseen and forecaster is None and not sees_future
        ]
        if forecaster is None:
            forecaster = PerfectForecaster(profiles) if sees_future else SeasonalForecaster(scenario)
        self._forecaster = forecaster
        forecaster.begin(Timeline(profiles.first_s, profiles.step_s, history))

    def observe(self, observation: Observation) -> None:
        if observation.time_s <= self._start_s:
            return  # initial states only: no step has ended yet
        signals = observation.signals
        values = np.array([signals.get(name, {}).get(signal, np.nan) for name, signal in self._sources])
        values = np.where(np.isfinite(values), values, np.nan)
        self._unseen &= np.isnan(values)
        self._forecaster.observe(observation.time_s, values)

    def predict(self, edges_s: Ints) -> dict[str, Array]:
        """Expected mean of each `device.signal` between the edges, which may be uneven."""
        if not self._keys:
            return {}
        values = np.asarray(self._forecaster.predict(edges_s), dtype=float)
        shape = (len(self._keys), len(edges_s) - 1)
        if values.shape != shape:
            raise PlanningError(f"the forecaster gave the shape {values.shape}, not series × steps {shape}")
        values = np.where(np.isnan(values) & self._unseen[:, None], self._idle, values)
        if (broken := ~np.isfinite(values).all(axis=1)).any():
            raise PlanningError(f"the forecast of {self._keys[broken.argmax()]} is not a finite number")
        forecasts = dict(zip(self._keys, np.clip(values, self._low, self._high), strict=True))
        return forecasts | self._cautious_pv(forecasts, edges_s)

    def _cautious_pv(self, forecasts: dict[str, Array], edges_s: Ints) -> dict[str, Array]:
        settings = self._scenario.forecast.disturber
        if settings is None:
            return {}
        buy, sell = (self._tariffs.means(key, edges_s) for key in ("grid_buy", "grid_sell"))
        return {
            key: stable_estimate(forecasts[key], plant.p_max_kw, buy, sell, settings)
            for key, (name, _) in zip(self._keys, self._sources, strict=True)
            if isinstance(plant := self._scenario.devices[name], Pv)
        }

    def state(self) -> Json:
        return {"unseen": np.flatnonzero(self._unseen).tolist(), "forecaster": self._forecaster.state()}

    def restore(self, state: Json) -> None:
        self._unseen = np.isin(np.arange(len(self._keys)), state["unseen"])
        self._forecaster.restore(state["forecaster"])


def _limits(device: Device) -> tuple[float, float, float]:
    """Of its profile: the lowest value, the one at which it needs and gives nothing, and the highest."""
    if isinstance(device, Building):
        return -np.inf, device.t_set_c, np.inf
    if isinstance(device, HeatPump):
        return 1.0, 1 / device.flows_per_kw["p_kw"], np.inf
    return 0.0, 0.0, device.p_max_kw if isinstance(device, Renewable) else np.inf
