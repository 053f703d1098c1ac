"""The showcase: its sources are what it says, and its market does what its page says."""

import numpy as np
import pandapower.networks
import pandas as pd
import pytest
from support.pages import Page

import equiwatt
from equiwatt.inputs.load import bundled_cases


@pytest.mark.outside_data
def test_the_prices_are_means_of_those_of_2024(outside_data):
    """For each month and hour of standard time, with weekends apart, in whole EUR/MWh."""
    export = pd.read_csv(outside_data / "prices" / "smard_day_ahead_2024.csv", sep=";", decimal=",")
    times = pd.date_range("2024-01-01", periods=len(export), freq="h")
    means = export.iloc[:, 2].groupby([times.month, times.dayofweek >= 5, times.hour]).transform("mean")
    bundled = pd.read_csv(bundled_cases()["quarter"].with_name("quarter_prices.csv")).iloc[:, 0]
    assert np.abs(bundled - means).max(skipna=False) <= 0.5 + 1e-9


def test_each_home_has_the_bus_and_phase_of_the_benchmark():
    loads = pandapower.networks.ieee_european_lv_asymmetric().asymmetric_load
    phases = loads[["p_a_mw", "p_b_mw", "p_c_mw"]].idxmax(axis=1).str[2]
    devices = equiwatt.load("quarter").scenario.devices
    homes = [devices[f"power_{number}"] for number in range(1, len(loads) + 1)]
    assert [(int(home.bus), home.phase) for home in homes] == list(zip(loads.bus, phases, strict=True))


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26", "2025-12-31", "2028-02-29"])
def test_it_has_prices_on_days_that_are_not_like_others(day):
    site = equiwatt.load("quarter", {"time.start": f"{day}T00:00"})
    edges_s = site.scenario.time.start_s + 3600 * np.arange(49)
    wholesale = site.tariffs.means("grid_sell", edges_s)
    assert 0.02 < np.ptp(wholesale) < 0.3


def test_the_market_spreads_the_cars_of_a_night(tmp_path):
    summary = equiwatt.run(
        equiwatt.load("quarter", {"time.duration": "7h"}), tmp_path, progress=False
    ).summary
    assert (summary["fallback_intervals"], summary["cars"]["left_short"]) == (0, 0)
    assert not any(summary["violations"].values()) and summary["max_money_regret"] <= 1e-3
    # Under the tariff, 27 chargers of 11 kW meet in the cheapest hour.
    against = summary["against_tariff"]
    assert against["market"]["peak_import_kw"] <= 110 < 250 < against["tariff"]["peak_import_kw"]
    assert against["market"]["v_min_pu"] > against["tariff"]["v_min_pu"]
    assert "Peak import, tariff → market" in Page(tmp_path / "report.html").text
