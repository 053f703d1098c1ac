"""The errors of the load forecasts, and the time and fidelity of scenario reduction."""

from dataclasses import replace

import numpy as np
from common import print_table, timed

from equiwatt.controllers.forecasting import Forecasts
from equiwatt.controllers.uncertainty import Ensemble, draw_ensemble, reduced_ensemble
from equiwatt.controllers.window import Window
from equiwatt.inputs.load import load_site
from equiwatt.inputs.series.timeline import Timeline
from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Array, Observation

DAYS, STEP_S = 28, 900
LOADS = {
    "homes": {"kind": "electric_load", "demand_kw": {"bdew": "h25", "annual_kwh": 4e5, "variation": 0.15}},
    "offices": {"kind": "electric_load", "demand_kw": {"bdew": "g25", "annual_kwh": 4e5, "variation": 0.15}},
    "heat": {"kind": "heat_load", "demand_kw": {"bdew": "heat_mfh", "annual_kwh": 5e5, "variation": 0.15}},
}


def site_of(devices: dict[str, dict], method: str = "perfect") -> Site:
    return load_site(
        {
            "time": {"start": "2025-02-03T00:00", "duration": f"{DAYS}d", "step": "15min"},
            "market": {"game": "tariff"},
            "tariffs": {"grid_buy": 0.3, "grid_sell": 0.1, "gas": 0.06},
            "forecast": {"method": method},
            "parties": {"host": {"role": "operator"}},
            "devices": {
                name: {"owner": "host", **device}
                for name, device in (devices | {"boiler": {"kind": "gas_boiler", "heat_max_kw": 500}}).items()
            },
        }
    )


def forecast_errors(method: str, faulty_share: float) -> Array:
    """Root-mean-square error over mean demand of each load: hourly values, a day ahead, made every 6 h."""
    site, rng = site_of(LOADS, method), np.random.default_rng(0)
    true, start_s = site.profiles, site.scenario.time.start_s
    metered = {}
    for key in (f"{name}.demand_kw" for name in LOADS):
        faults = rng.choice([1, 0, 10], len(true.values[key]), p=[1 - faulty_share, *[faulty_share / 2] * 2])
        metered[key] = true.values[key] * faults
    forecasts = Forecasts(replace(site, profiles=Timeline(true.first_s, STEP_S, metered)))
    pairs = []
    for time_s in range(start_s + STEP_S, start_s + DAYS * 86_400, STEP_S):
        step = true.index(time_s) - 1
        signals = {name: {"demand_kw": metered[f"{name}.demand_kw"][step]} for name in LOADS}
        forecasts.observe(Observation(time_s, signals))
        if time_s % 21_600 == 0:
            edges_s = time_s + 3600 * np.arange(25)
            pairs.append([(kw, true.means(key, edges_s)) for key, kw in forecasts.predict(edges_s).items()])
    expected_kw, true_kw = np.moveaxis(pairs, 2, 0)
    return np.sqrt(((expected_kw - true_kw) ** 2).mean(axis=(0, 2))) / true_kw.mean(axis=(0, 2))


def reduction() -> None:
    names = ["wind_1", "wind_2", "wind_3"]
    scenario = site_of({name: {"kind": "wind_turbine", "p_max_kw": 100} for name in names}).scenario
    forecasts = {
        f"{name}.available_kw": 40 + 30 * np.sin(np.arange(24) / 4 + i) for i, name in enumerate(names)
    }
    window = Window(scenario, scenario.time.start_s + 3600 * np.arange(25), {}, forecasts, {})
    few, seconds = timed(reduced_ensemble, window, 10_000, 10)
    print(f"\n10,000 days of 3 turbines, drawn and reduced to 10: {seconds:.2f} s")

    def deviations(ensemble: Ensemble) -> Array:
        outputs_kw, chances = np.array(list(ensemble.available_kw.values())), ensemble.probabilities
        errors_kw = outputs_kw - (chances @ outputs_kw)[:, None]
        return np.sqrt([(chances @ errors_kw**2).mean(), chances @ errors_kw.sum(axis=(0, 2)) ** 2])

    hourly, daily = deviations(few) / deviations(draw_ensemble(window, 10_000))
    print(f"They keep {hourly:.0%} of the hourly standard deviation, and {daily:.0%} of the daily one.")


def main() -> None:
    rows = (
        [f"`{method}`", f"{faulty:.0%}", *(f"{error:.1%}" for error in forecast_errors(method, faulty))]
        for faulty in (0.0, 0.01)
        for method in ("seasonal_naive", "holt_winters")
    )
    print_table("Errors a day ahead", ["method", "faulty readings", *LOADS], rows)
    reduction()


if __name__ == "__main__":
    main()
