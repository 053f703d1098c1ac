"""Step 3 of section 4.5.2: each community's disturber answers the plan with an estimate of its PV."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from equiwatt.controllers.disturber import Evolution, evolve
from equiwatt.controllers.games.region.routes import trader_for, traders
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Pv
from equiwatt.scenarios.spec.region import Disturber


@dataclass(frozen=True)
class Sky:
    """One community's PV plants, which stray from their forecasts together."""

    window: Window
    settings: Disturber
    forecasts_kw: dict[str, Array]  # by key of `Window.forecasts`
    rating_kw: float

    @property
    def forecast_kw(self) -> Array:
        return np.asarray(np.sum(list(self.forecasts_kw.values()), axis=0))

    def evolve(self, import_kw: Array | float) -> Evolution:
        """For a community that takes `import_kw` from the grid if the forecast comes true."""
        tariffs = self.window.tariffs
        return evolve(
            self.forecast_kw,
            self.rating_kw,
            tariffs["grid_buy"],
            tariffs["grid_sell"],
            self.settings,
            import_kw,
        )

    def gain(self, answer: Evolution, estimate_kw: Array) -> float:
        """What the disturber gains by its fittest strategy, which is looked up and not evolved."""
        rows = zip(estimate_kw, answer.outputs_kw, answer.fitness_per_h, strict=True)
        lost_per_h = [fitness.max() - np.interp(kw, outputs_kw, fitness) for kw, outputs_kw, fitness in rows]
        return float(self.window.hours @ lost_per_h)


def skies_of(window: Window) -> dict[str, Sky]:
    """By operator, for each community with PV. None where the forecast is to be taken as it comes."""
    scenario, skies = window.scenario, {}
    settings = scenario.market.region.disturber
    if settings is None or scenario.forecast.disturber is not None:
        return {}
    for operator in traders(scenario):
        ratings_kw = {
            f"{name}.available_kw": device.p_max_kw
            for name, device in scenario.devices.items()
            if isinstance(device, Pv) and trader_for(scenario, device.owner) == operator
        }
        if ratings_kw:
            forecasts_kw = {key: np.clip(window.forecasts[key], 0, kw) for key, kw in ratings_kw.items()}
            skies[operator] = Sky(window, settings, forecasts_kw, sum(ratings_kw.values()))
    return skies


def with_estimates(window: Window, skies: Mapping[str, Sky], estimates_kw: Mapping[str, Array]) -> Window:
    """The window in which each community's plants give its estimate, in proportion to their forecasts."""
    forecasts = dict(window.forecasts)
    for operator, sky in skies.items():
        total_kw = sky.forecast_kw
        ratio = np.divide(estimates_kw[operator], total_kw, out=np.ones(window.steps), where=total_kw > 0)
        forecasts |= {key: forecast_kw * ratio for key, forecast_kw in sky.forecasts_kw.items()}
    return replace(window, forecasts=forecasts)
