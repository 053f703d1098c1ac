"""Scenarios of every PV plant and wind turbine of a window."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.uncertainty.hypercube import error_paths, growth, stratify
from equiwatt.controllers.uncertainty.marginals import match_mean, pv_output_kw, wind_output_kw
from equiwatt.controllers.uncertainty.reduction import reduce_scenarios
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Renewable, WindTurbine


@dataclass(frozen=True)
class Ensemble:
    """Scenarios with their probabilities. In every step, their expected value is the forecast."""

    probabilities: Array
    available_kw: dict[str, Array]  # device → scenarios × steps

    def forecasts(self, window: Window) -> list[Mapping[str, Array]]:
        """`window.forecasts` as each scenario has them, ready for a `PartyModel`."""
        return [
            window.forecasts | {f"{name}.available_kw": kw[index] for name, kw in self.available_kw.items()}
            for index in range(len(self.probabilities))
        ]


def draw_ensemble(
    window: Window, draws: int, rng: np.random.Generator | None = None, *, certain_steps: int = 0
) -> Ensemble:
    """Equally likely scenarios by Latin hypercube. In the first `certain_steps`, all equal the forecast."""
    settings, rng = window.scenario.forecast.uncertainty, rng or window.rng()
    grown = growth(window.edges_s, settings.correlation_time)
    probabilities = np.full(draws, 1 / draws)

    def errors() -> Array:
        return error_paths(draws, window.edges_s, settings.correlation_time, rng)

    sky, shared_wind, shared = stratify(errors()), errors(), settings.turbine_correlation
    available_kw = {}
    for name, plant in _plants(window).items():
        forecast_kw = np.clip(window.forecasts[f"{name}.available_kw"], 0, plant.p_max_kw)
        if isinstance(plant, WindTurbine):
            levels = stratify(np.sqrt(shared) * shared_wind + np.sqrt(1 - shared) * errors())
            outputs_kw = wind_output_kw(levels, forecast_kw, plant, settings.wind_shape / grown)
        else:
            outputs_kw = pv_output_kw(sky, forecast_kw, plant.p_max_kw, settings.pv_spread * grown)
        available_kw[name] = match_mean(outputs_kw, probabilities, forecast_kw, plant.p_max_kw)
        available_kw[name][:, :certain_steps] = forecast_kw[:certain_steps]
    return Ensemble(probabilities, available_kw)


def reduced_ensemble(
    window: Window, draws: int, keep: int, rng: np.random.Generator | None = None, *, certain_steps: int = 0
) -> Ensemble:
    """At most `keep` scenarios that stand for `draws`. A lone scenario is the forecast itself."""
    drawn = draw_ensemble(window, draws, rng, certain_steps=certain_steps)
    weighted = [outputs_kw * np.sqrt(window.hours) for outputs_kw in drawn.available_kw.values()]
    points = np.hstack([np.empty((draws, 0)), *weighted])
    reduction = reduce_scenarios(points[:, np.ptp(points, axis=0) > 0], keep)
    available_kw = {}
    for name, plant in _plants(window).items():
        forecast_kw = np.clip(window.forecasts[f"{name}.available_kw"], 0, plant.p_max_kw)
        kept_kw = drawn.available_kw[name][reduction.kept]
        available_kw[name] = match_mean(kept_kw, reduction.probabilities, forecast_kw, plant.p_max_kw)
        available_kw[name][:, :certain_steps] = forecast_kw[:certain_steps]
    return Ensemble(reduction.probabilities, available_kw)


def _plants(window: Window) -> dict[str, Renewable]:
    return {name: plant for name, plant in window.scenario.devices.items() if isinstance(plant, Renewable)}
