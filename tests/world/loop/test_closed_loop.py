"""Plant and controller together."""

import numpy as np
import pytest
from support.loop import Fixed, Script, records_of, series
from support.plant import BATTERY, BOILER, HOUSE
from support.sites import small_site

from equiwatt.scenarios.errors import PlanningError

HOURLY_DAY = {"duration": "24h", "interval": "1h", "step": "30min", "horizon": "24h"}
PIPE = {"start": "plant", "end": "street", "length_m": 400, "bore_mm": 54.5, "loss_w_per_mk": 0.2}


def load(demand_kw, **keys):
    return {"kind": "electric_load", "owner": "homes", "demand_kw": demand_kw, **keys}


class Constant:
    def __init__(self, value):
        self.value = value

    def begin(self, history):
        pass

    def observe(self, time_s, values):
        pass

    def predict(self, edges_s):
        return np.full((1, len(edges_s) - 1), self.value)


def test_a_wrong_forecast_changes_the_dispatch_and_not_the_demand():
    battery = BATTERY | {"owner": "homes", "capacity_kwh": 400}
    site = small_site(
        time={"start": "2025-01-15T21:00", "duration": "1h"}, devices={"load": load(10), "battery": battery}
    )
    right, wrong = (records_of(site, forecaster=Constant(kw)) for kw in (10.0, 30.0))
    # In the last dear hour the battery covers the demand that it expects: feeding in more does not pay.
    assert series(right, "battery.p_kw") == pytest.approx(-10, abs=0.01)
    assert series(wrong, "battery.p_kw") == pytest.approx(-30, abs=0.01)
    assert list(series(wrong, "load.p_kw")) == list(series(right, "load.p_kw")) == [10] * 12


def test_a_days_shifted_energy_is_served_once():
    demand = {"bdew": "h25", "annual_kwh": 400_000, "variation": 0.2}
    site = small_site(
        time=HOURLY_DAY | {"duration": "48h"}, devices={"load": load(demand, shiftable_share=0.2)}
    )
    records = records_of(site)
    used_kwh, wanted_kwh = (
        series(records, f"load.{key}").reshape(2, -1) / 2 for key in ("p_kw", "demand_kw")
    )
    assert used_kwh.sum(axis=1) == pytest.approx(wanted_kwh.sum(axis=1), rel=1e-9)
    assert (np.abs(used_kwh - wanted_kwh).sum(axis=1) > 0.05 * wanted_kwh.sum(axis=1)).all()


def test_no_store_charges_and_discharges_at_once_even_when_burning_energy_pays():
    prices = {"daily": {"00:00": -0.3, "12:00": 0.3}}
    site = small_site(
        time=HOURLY_DAY,
        tariffs={"grid_buy": prices, "grid_sell": prices},
        devices={"battery": BATTERY | {"owner": "homes"}},
    )
    records = records_of(site)
    # Only a store that does one thing at a time changes its content by its net power and one efficiency.
    p_kw, soc = series(records, "battery.p_kw"), series(records, "battery.soc")
    assert np.diff(soc, prepend=0.5) == pytest.approx(np.where(p_kw > 0, 0.95, 1 / 0.95) * p_kw / 200)
    planned = [record.decision.plan.schedules["battery"]["soc"][0] for record in records[1::2]]
    assert planned == pytest.approx(soc[1::2], abs=1e-4)
    assert (soc.min(), soc.max()) == pytest.approx((0.1, 0.9), abs=1e-3)


def test_the_same_seed_gives_the_same_run():
    def run(seed):
        sensors = {"*.demand_kw": {"noise_share": 0.05, "dropout": 0.2}}
        return [
            (r.signals, r.observed)
            for r in records_of(small_site("time.duration=1h", seed=seed, sensors=sensors))
        ]

    assert run(1) == run(1) != run(2)


@pytest.mark.parametrize("game", ["tariff", "central", "community"])
def test_a_battery_measured_below_its_minimum_is_steered_back(game):
    dear_hour = ("time.start=2025-01-15T18:00", "time.duration=30min")
    site = small_site(*dear_hour, "devices.battery.soc_min=0.15", market={"game": game})
    records = records_of(site, gateway=Script(site, {0: {"readings": {"battery.soc": 0.14}}}))
    assert not any(record.decision.fallback for record in records)
    soc = series(records, "battery.soc")
    assert 0.14 < soc[0] < 0.18
    assert soc[2:].min() >= 0.15 - 1e-6


def test_without_any_plan_the_safe_rules_keep_the_site_served():
    def fail(window):
        raise PlanningError("no luck")

    site = small_site("devices.battery.soc_initial=0.05")
    records = records_of(site, game=Fixed(fail))
    assert {(r.decision.fallback, r.decision.cause) for r in records} == {("safe_rule", "no luck")}
    assert series(records, "boiler.heat_kw") == pytest.approx(-series(records, "heat.demand_kw"))
    assert series(records, "battery.soc")[-1] == pytest.approx(0.1)


def test_the_controller_is_told_the_sensors_story_and_not_the_truth():
    told = []
    site = small_site("time.duration=1h", sensors={"load.p_kw": {"delay": "10min"}})
    records = records_of(
        site, game=Fixed(lambda window: told.append(window.measured["load"].get("p_kw")) or {})
    )
    assert told == [None, *series(records, "load.p_kw")[[0, 3, 6]]]


def heated_site(*overrides, **network):
    devices = {
        "boiler": BOILER | {"owner": "host", "junction": "plant"},
        "pump": load(0, owner="host"),
        "house": HOUSE | {"owner": "homes", "junction": "street"},
    }
    heat_network = {"pipes": {"main": PIPE}, "pump": "pump", **network}
    return small_site(*overrides, weather={"t_air_c": 1}, heat_network=heat_network, devices=devices)


@pytest.mark.parametrize("regime", ["variable_flow", "constant_flow"])
def test_the_source_makes_up_for_the_pipes_and_the_pump_draws_its_power(regime):
    records = records_of(heated_site(regime=regime), game=Fixed(lambda window: {"house": {"heat_kw": 20}}))
    last = records[-1]
    assert last.signals["house"]["heat_kw"] == pytest.approx(20)
    assert last.heat.totals["loss_kw"] > 4  # 400 m × 0.2 W/m·K, at over 50 K in both pipes together
    assert -last.signals["boiler"]["heat_kw"] == pytest.approx(20 + last.heat.totals["loss_kw"], rel=0.01)
    assert last.signals["pump"]["p_kw"] == records[-2].heat.totals["pump_kw"] > 0


def test_a_substation_that_is_too_small_leaves_the_room_short():
    records = records_of(heated_site(substations={"street": {"flow_kg_s": 0.05}}), game=Fixed())
    # 0.05 kg/s cooled from at most 80 °C to 40 °C gives 8.4 kW, where the room needs 20.
    assert series(records, "house.heat_kw").max() < 8.4
    assert series(records, "house.unmet_kw") == pytest.approx(20 - series(records, "house.heat_kw"))
    assert (np.diff(series(records, "house.t_room_c")) < 0).all()
