"""Scenarios of every PV plant and wind turbine of a window.

After the reduction, each step is scaled so that its mean is the forecast. A forecast of zero or of full power
is therefore certain.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from equiwatt.controllers.uncertainty.hypercube import error_paths, growth, stratify
from equiwatt.controllers.uncertainty.marginals import match_mean, pv_output_kw, wind_output_kw
from equiwatt.controllers.uncertainty.reduction import Indices, reduce_keeping_tail, reduce_scenarios
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Renewable, WindTurbine


@dataclass(frozen=True)
class Ensemble:
    """Scenarios with their probabilities. In every step, their expected value is the forecast."""

    probabilities: Array
    available_kw: dict[str, Array]  # device → scenarios × steps
    tail_count: int = 0  # how many of the last scenarios stand for a `Tail`

    def forecasts(self, window: Window) -> list[Mapping[str, Array]]:
        """`window.forecasts` as each scenario has them, ready for a `PartyModel`."""
        return [
            window.forecasts | {f"{name}.available_kw": kw[index] for name, kw in self.available_kw.items()}
            for index in range(len(self.probabilities))
        ]

    def only(self, scenarios: Indices) -> "Ensemble":
        """Some of the scenarios, as equally likely."""
        available_kw = {name: outputs_kw[scenarios] for name, outputs_kw in self.available_kw.items()}
        return Ensemble(np.full(len(scenarios), 1 / len(scenarios)), available_kw)


@dataclass(frozen=True)
class Tail:
    """The draws that a reduction must not blur: the `share` of them with the lowest `scores`."""

    share: float
    scores: Callable[[Ensemble], Array]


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
    window: Window,
    draws: int,
    keep: int,
    rng: np.random.Generator | None = None,
    *,
    certain_steps: int = 0,
    tail: Tail | None = None,
) -> Ensemble:
    """At most `keep` scenarios that stand for `draws`. A lone scenario is the forecast itself."""
    drawn = draw_ensemble(window, draws, rng, certain_steps=certain_steps)
    weighted = [outputs_kw * np.sqrt(window.hours) for outputs_kw in drawn.available_kw.values()]
    points = np.hstack([np.empty((draws, 0)), *weighted])
    points = points[:, np.ptp(points, axis=0) > 0]
    if tail is None:
        reduction = reduce_scenarios(points, keep)
    else:
        reduction = reduce_keeping_tail(points, keep, tail.scores(drawn), tail.share)
    kept = Ensemble(reduction.probabilities, drawn.only(reduction.kept).available_kw, reduction.tail_count)
    ensemble = _with_forecast_as_mean(window, kept)
    for name, outputs_kw in ensemble.available_kw.items():
        outputs_kw[:, :certain_steps] = drawn.available_kw[name][0, :certain_steps]
    return ensemble


def with_tail(window: Window, ensemble: Ensemble, tail_kw: Mapping[str, Array]) -> Ensemble:
    """The same scenarios, but for other outputs in those that stand for the tail."""
    others = len(ensemble.probabilities) - ensemble.tail_count
    available_kw = {
        name: np.vstack([kw[:others], tail_kw[name]]) for name, kw in ensemble.available_kw.items()
    }
    return _with_forecast_as_mean(window, replace(ensemble, available_kw=available_kw))


def _with_forecast_as_mean(window: Window, ensemble: Ensemble) -> Ensemble:
    """As far as they can, the scenarios outside the tail make up the mean.

    Pulling the tail would blunt it.
    """
    weights, others, available_kw = ensemble.probabilities, slice(-ensemble.tail_count), {}
    for name, plant in _plants(window).items():
        forecast_kw = np.clip(window.forecasts[f"{name}.available_kw"], 0, plant.p_max_kw)
        outputs_kw = ensemble.available_kw[name].copy()
        if count := ensemble.tail_count:
            left_kw, share = forecast_kw - weights[-count:] @ outputs_kw[-count:], weights[others].sum()
            outputs_kw[others] = match_mean(
                outputs_kw[others], weights[others] / share, left_kw / share, plant.p_max_kw
            )
        available_kw[name] = match_mean(outputs_kw, weights, forecast_kw, plant.p_max_kw)
    return replace(ensemble, available_kw=available_kw)


def _plants(window: Window) -> dict[str, Renewable]:
    return {name: plant for name, plant in window.scenario.devices.items() if isinstance(plant, Renewable)}
