"""Plans make the heat that is used, and no more: the plant would not follow them otherwise."""

from dataclasses import replace

import numpy as np
import pytest
from support.windows import first_plan, first_window, hourly_site

from equiwatt.controllers.games import make_game
from equiwatt.controllers.window import NetworkTerms

# The CHP's electricity costs 0.05 / 0.35 = 0.14, so it would pay to run it for that alone.
TARIFFS = {"grid_buy": 0.4, "grid_sell": 0.05, "gas": 0.05, "heat_min": 0.03, "heat_max": 0.15}
USERS = {
    "heat": {"kind": "heat_load", "owner": "users", "demand_kw": 50},
    "load": {"kind": "electric_load", "owner": "users", "demand_kw": 200},
}
CHP = {"kind": "chp", "owner": "host", "p_max_kw": 100}
BOILER = {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 200}


@pytest.mark.parametrize("game", ["park", "central"])
def test_a_producers_chp_follows_heat_too(game):
    parties = {"host": {"role": "operator"}, "users": {"role": "consumer"}, "works": {"role": "producer"}}
    site = hourly_site(USERS | {"chp": CHP | {"owner": "works"}}, TARIFFS, 2, {"game": game}, parties)
    assert first_plan(site).schedules["chp"]["heat_kw"] == pytest.approx([-50, -50], abs=0.5)


@pytest.mark.parametrize(("game", "owner"), [("community", "host"), ("central", "host"), ("tariff", "users")])
def test_a_tank_burns_no_heat_to_let_a_chp_run(game, owner):
    tank = {"kind": "heat_tank", "capacity_kwh": 100, "charge_max_kw": 200, "discharge_max_kw": 200}
    devices = USERS | {"chp": CHP | {"owner": owner}, "tank": tank | {"owner": owner}}
    schedule = first_plan(hourly_site(devices, TARIFFS, 3, {"game": game})).schedules["tank"]
    net_kw = schedule["heat_kw"]
    stored_kwh = np.cumsum(np.where(net_kw > 0, net_kw * 0.95, net_kw / 0.95))
    assert schedule["soc"] == pytest.approx(0.5 + stored_kwh / 100, abs=1e-4)


def test_heat_is_made_even_if_failing_to_costs_nothing():
    site = hourly_site(USERS | {"boiler": BOILER}, {"grid_buy": 0, "grid_sell": 0}, 2, {"game": "tariff"})
    assert first_plan(site).schedules["boiler"]["heat_kw"] == pytest.approx([-50, -50], abs=1e-2)


@pytest.mark.parametrize("game", ["tariff", "industry"])
def test_heat_used_too_soon_to_be_sent_ahead_is_made_when_the_water_returns(game):
    devices = {"heat": USERS["heat"] | {"junction": "far"}, "boiler": BOILER}
    site = hourly_site(devices, TARIFFS, 3, {"game": game})
    scenario = site.scenario.model_copy(update={"heat_network": object()})
    window = replace(first_window(site), scenario=scenario, network=NetworkTerms(heat_delays_s={"far": 3600}))
    # The first hour's 50 kWh come out of the pipes, and are put back in the second.
    made_kw = -make_game(site).play(window).schedules["boiler"]["heat_kw"]
    assert made_kw == pytest.approx([50, 100, 50], abs=1e-2)
