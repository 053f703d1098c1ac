"""Sites whose profiles are given as functions of time, with no loader in between."""

from pathlib import Path

import numpy as np

from equiwatt.inputs.series.timeline import HISTORY_S, Timeline
from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Observation
from equiwatt.scenarios.spec.scenario import Scenario

DEVICES = {
    "load.demand_kw": {"kind": "electric_load", "demand_kw": 1},
    "heat.demand_kw": {"kind": "heat_load", "demand_kw": 1},
    "pv.available_kw": {"kind": "pv", "p_max_kw": 100},
    "wind.available_kw": {"kind": "wind_turbine", "p_max_kw": 100},
    "house.t_air_c": {"kind": "building", "loss_kw_per_k": 1, "capacity_kwh_per_k": 9, "heat_max_kw": 50},
}


def profile_site(profiles, forecast=None, **time):
    """`profiles` maps keys of DEVICES to functions of the middles of the plant steps."""
    scenario = Scenario.model_validate(
        {
            "time": {"start": "2025-01-15T00:00", "duration": "3d", **time},
            "market": {"game": "tariff"},
            "tariffs": {"grid_buy": 0.3, "grid_sell": 0.1},
            "forecast": forecast or {},
            "parties": {"host": {"role": "operator"}},
            "devices": {key.split(".")[0]: {"owner": "host", **DEVICES[key]} for key in profiles},
        }
    )
    clock = scenario.time
    first_s = clock.start_s - HISTORY_S
    middles_s = np.arange(first_s, clock.end_s + clock.horizon, clock.step) + clock.step / 2
    values = {key: np.zeros(len(middles_s)) + profile(middles_s) for key, profile in profiles.items()}
    empty = Timeline(first_s, clock.step, {})
    return Site(
        scenario=scenario, folder=Path(), profiles=Timeline(first_s, clock.step, values), tariffs=empty
    )


def observation(site, time_s):
    """What exact sensors would say of the step that ended at `time_s`."""
    step = site.profiles.index(time_s) - 1
    parts = ((key.split("."), values[step]) for key, values in site.profiles.values.items())
    return Observation(time_s, {name: {signal: float(value)} for (name, signal), value in parts})


def feed(forecasts, site, from_s, to_s):
    step_s = site.scenario.time.step
    for time_s in range(from_s + step_s, to_s + 1, step_s):
        forecasts.observe(observation(site, time_s))
