from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from equiwatt.controllers.uncertainty import draw_ensemble, reduce_scenarios, reduced_ensemble
from equiwatt.controllers.uncertainty.hypercube import error_paths, stratify
from equiwatt.controllers.window import Window
from equiwatt.scenarios.spec.scenario import Scenario

HOUR = 3600


def window_of(forecasts_kw, **uncertainty):
    kinds = {name: "pv" if name.startswith("pv") else "wind_turbine" for name in forecasts_kw}
    devices = {name: {"kind": kind, "owner": "host", "p_max_kw": 100} for name, kind in kinds.items()}
    scenario = Scenario.model_validate(
        {
            "time": {"start": "2025-06-01T00:00"},
            "market": {"game": "tariff"},
            "tariffs": {"grid_buy": 0.3, "grid_sell": 0.1},
            "forecast": {"uncertainty": uncertainty},
            "parties": {"host": {"role": "operator"}},
            "devices": {"load": {"kind": "electric_load", "owner": "host", "demand_kw": 1}, **devices},
        }
    )
    forecasts = {f"{name}.available_kw": np.array(kw, float) for name, kw in forecasts_kw.items()}
    steps = max(map(len, forecasts.values()), default=3)
    edges_s = scenario.time.start_s + HOUR * np.arange(steps + 1)
    return Window(scenario, edges_s, {}, forecasts | {"load.demand_kw": np.ones(steps)}, {})


def test_every_step_has_one_draw_in_each_stratum():
    levels = stratify(error_paths(50, HOUR * np.arange(7), 3 * HOUR, np.random.default_rng(0)))
    assert all(sorted((column * 50).astype(int)) == list(range(50)) for column in levels.T)


@pytest.mark.parametrize("draws", [100, 5000])
def test_pv_is_beta_with_the_stated_mean_and_spread(draws):
    # A mean of 0.4 and a deviation of 0.1 give α + β = 0.4 × 0.6 / 0.01 − 1 = 23.
    outputs_kw = draw_ensemble(window_of({"pv": [40]}, correlation_time="0s"), draws).available_kw["pv"][:, 0]
    assert stats.kstest(outputs_kw / 100, stats.beta(9.2, 13.8).cdf).statistic < 1 / draws + 1e-3


def test_wind_speeds_are_weibull_with_the_stated_shape():
    window = window_of({"wind": [45]}, correlation_time="0s", wind_shape=8)
    speeds_m_s = 3 + 9 * draw_ensemble(window, 4000).available_kw["wind"][:, 0] / 100
    assert stats.weibull_min.fit(speeds_m_s, floc=0)[0] == pytest.approx(8, rel=0.02)


def test_errors_build_up_and_are_correlated_in_time_and_between_turbines():
    flat = [45] * 24
    window = window_of(dict.fromkeys(["pv", "pv2", "wind", "wind2"], flat), correlation_time="4h")
    kw = draw_ensemble(window, 5000).available_kw
    assert kw["pv"].std(axis=0)[[0, 23]] == pytest.approx(11.25 * np.sqrt([1 - np.exp(-1 / 4), 1]), rel=0.01)
    assert np.corrcoef(kw["pv"][:, 19], kw["pv"][:, 23])[0, 1] == pytest.approx(np.exp(-1), abs=0.04)
    assert np.corrcoef(kw["wind"][:, 23], kw["wind2"][:, 23])[0, 1] == pytest.approx(0.5, abs=0.04)
    assert np.corrcoef(kw["wind"][:, 23], kw["pv"][:, 23])[0, 1] == pytest.approx(0, abs=0.04)
    assert np.array_equal(kw["pv"], kw["pv2"])


@pytest.mark.parametrize("keep", [1, 10])
def test_a_reduced_ensemble_keeps_the_forecast_as_its_mean_up_to_the_limits(keep):
    forecast_kw = [30, 0, 1e-7, 0.5, 50, 99.9, 100]
    window = window_of({"pv": forecast_kw, "wind": forecast_kw})
    ensemble = reduced_ensemble(window, 500, keep, certain_steps=1)
    assert len(ensemble.probabilities) == keep and ensemble.probabilities.sum() == pytest.approx(1)
    for outputs_kw in ensemble.available_kw.values():
        assert ensemble.probabilities @ outputs_kw == pytest.approx(forecast_kw, abs=1e-9)
        assert outputs_kw.min() >= 0 and outputs_kw.max() <= 100 and set(outputs_kw[:, 0]) == {30}
    again = reduced_ensemble(window, 500, keep, certain_steps=1).forecasts(window)[-1]
    assert np.array_equal(again["wind.available_kw"], ensemble.available_kw["wind"][-1])
    assert "load.demand_kw" in again


@pytest.mark.parametrize("plants", [{}, {"pv": [0, 0, 0]}])
def test_a_certain_site_has_one_scenario(plants):
    assert list(reduced_ensemble(window_of(plants), 100, 10).probabilities) == [1]


def test_reduction_finds_clusters_and_their_probabilities():
    rng = np.random.default_rng(0)
    centres = np.array([[0, 0], [50, 0], [0, 50]])
    points = rng.permutation(np.repeat(centres, [1400, 560, 40], axis=0)) + rng.normal(size=(2000, 2))
    reduction = reduce_scenarios(points, 3)
    assert reduction.probabilities == pytest.approx([0.7, 0.28, 0.02])
    assert points[reduction.kept] == pytest.approx(centres, abs=0.5)


@pytest.mark.parametrize("seed", range(5))
def test_reduction_is_near_the_best_subset(seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(size=(16, 4)), rng.dirichlet(np.ones(16))
    distances = cdist(points, points)
    best = min(distances[list(subset)].min(axis=0) @ weights for subset in combinations(range(16), 3))
    reduction = reduce_scenarios(points, 3, weights)
    assert reduction.distance == pytest.approx(distances[reduction.kept].min(axis=0) @ weights)
    assert reduction.distance <= 1.05 * best


def test_reduction_merges_equal_scenarios():
    reduction = reduce_scenarios(np.array([[1.0, 2], [2, 1], [1, 2], [1, 2]]), 3)
    assert reduction.probabilities == pytest.approx([0.75, 0.25]) and reduction.distance == 0
