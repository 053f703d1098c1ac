"""Learning a history in bulk is learning it reading by reading."""

import numpy as np
import pytest

import equiwatt
from equiwatt.controllers.forecasting.seasonal import SeasonalForecaster
from equiwatt.inputs.series.timeline import Timeline


@pytest.mark.parametrize("method", ["seasonal_naive", "holt_winters"])
def test_a_history_with_gaps_and_a_clock_change_forecasts_as_its_readings_do(method):
    scenario = equiwatt.load(
        "community", {"time.start": "2025-04-01T00:00", "forecast.method": method}
    ).scenario
    keys = [f"{name}.{signal}" for name, device in scenario.devices.items() for signal in device.profiles]
    rng, step_s, start_s = np.random.default_rng(0), scenario.time.step, scenario.time.start_s
    values = rng.uniform(5, 9, (len(keys), 3 * 86_400 // step_s))
    values[rng.random(values.shape) < 0.3] = np.nan
    first_s = start_s - step_s * values.shape[1]
    bulk, single = SeasonalForecaster(scenario), SeasonalForecaster(scenario)
    bulk.begin(Timeline(first_s, step_s, dict(zip(keys, values, strict=True))))
    single.begin(Timeline(first_s, step_s, dict(zip(keys, values[:, :0], strict=True))))
    for done, readings in enumerate(values.T, 1):
        single.observe(first_s + done * step_s, readings)
    edges_s = start_s + 3600 * np.arange(25)
    np.testing.assert_allclose(bulk.predict(edges_s), single.predict(edges_s), rtol=1e-12)
