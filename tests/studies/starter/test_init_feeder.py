"""What `init` takes over from a feeder file beyond its powers: phases, profiles and its stores' state."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from support.cli import equiwatt
from support.feeders import saved, small_grid, unbalanced_street

from equiwatt.inputs.load import load_site


def started(net, folder, *overrides):
    result = equiwatt("init", folder / "study", "--feeder", saved(net, folder))
    assert result.exit_code == 0, result.stderr
    return load_site(folder / "study", overrides), " ".join(result.stderr.split())


def with_asymmetric_elements():
    net = unbalanced_street()
    pp.create_asymmetric_load(net, 3, p_b_mw=0.004, q_b_mvar=0.003, name="house")
    pp.create_asymmetric_load(net, 2, p_a_mw=0.002, p_c_mw=0.005, name="farm")
    pp.create_asymmetric_load(net, 4, 0.003, 0.003, 0.003, name="shop")
    pp.create_asymmetric_sgen(net, 3, p_c_mw=0.006, name="pv")
    return net


def test_phases_come_from_the_asymmetric_elements(tmp_path):
    scenario = started(with_asymmetric_elements(), tmp_path)[0].scenario
    phases = {name: device.phase for name, device in scenario.devices.items()}
    assert phases == {"house": "b", "farm_a": "a", "farm_c": "c", "shop": None, "pv": "c"}
    assert (scenario.feeder.phases, scenario.devices["house"].power_factor) == (3, 0.8)
    assert scenario.devices["pv"].p_max_kw == 6


def test_without_zero_sequence_data_the_feeder_stays_balanced_and_says_so(tmp_path):
    net = with_asymmetric_elements()
    net.line.loc[1, "x0_ohm_per_km"] = np.nan
    site, said = started(net, tmp_path)
    assert (site.scenario.feeder.phases, list(site.scenario.devices)) == (1, ["house", "farm", "shop", "pv"])
    assert "missing for two; so the feeder is taken as balanced" in said


def test_profiles_keep_their_hour_and_weekday_in_another_year(tmp_path):
    net = small_grid()
    net.load["profile"] = ["mill", "unknown"]
    pp.create_sgen(net, 3, 0.4, name="wind", type="WP", profile="WP4")
    times = pd.date_range("2016-01-01", "2016-12-31 23:00", freq="h", tz="Europe/Berlin")
    text, factors = times.strftime("%d.%m.%Y %H:%M"), times.dayofweek / 10 + times.hour / 1000
    net["profiles"] = {
        "load": pd.DataFrame({"time": text, "mill_pload": factors}),
        "renewables": pd.DataFrame({"time": text, "WP4": factors / 2}),
    }
    site, said = started(net, tmp_path, "time.start=2025-07-10T00:00")  # a Thursday
    edges_s = site.scenario.time.start_s + 3600 * np.array([9, 10])
    assert site.profiles.means("mid.demand_kw", edges_s) == pytest.approx([2000 * 0.309])
    assert site.profiles.means("wind.available_kw", edges_s) == pytest.approx([200 * 0.309])
    assert "no whole year for far" in said


def test_store_keeps_its_charge_and_its_losses(tmp_path):
    net = small_grid()
    pp.create_storage(net, 3, 0.1, max_e_mwh=0.2, min_e_mwh=0.04, soc_percent=95, name="store")
    net.storage = net.storage.assign(efficiency_percent=0.9, **{"self-discharge_percent_per_day": 2.0})
    store = started(net, tmp_path)[0].scenario.devices["store"]
    assert (store.soc_min, store.soc_initial, store.soc_max, store.charge_efficiency) == (0.2, 0.95, 1, 0.9)
    assert (1 - store.self_loss_per_h) ** 24 == pytest.approx(0.98, abs=1e-5)
