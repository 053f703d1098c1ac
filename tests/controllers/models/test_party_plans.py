"""What parties plan, against schedules worked out by hand."""

import numpy as np
import pytest
from support.windows import by_hour, first_plan, hourly_site

from equiwatt.inputs.load import load_site

TARIFF = {"game": "tariff"}
LOAD = {"kind": "electric_load", "owner": "users", "demand_kw": 100}
BATTERY = {
    "kind": "battery",
    "owner": "users",
    "capacity_kwh": 100,
    "charge_max_kw": 20,
    "discharge_max_kw": 50,
}


def test_a_battery_buys_cheap_and_returns_it_less_its_losses():
    tariffs = {"grid_buy": by_hour(0.1, 0.4), "grid_sell": 0.05}
    plan = first_plan(hourly_site({"load": LOAD, "battery": BATTERY}, tariffs, 2, TARIFF))
    returned_kw = 20 * 0.95**2
    assert plan.schedules["battery"]["p_kw"] == pytest.approx([20, -returned_kw], abs=1e-4)
    assert plan.payoffs["users"] == pytest.approx(-(120 * 0.1 + (100 - returned_kw) * 0.4))


def test_a_battery_burns_no_energy_at_a_negative_price():
    full = BATTERY | {"soc_initial": 0.9}
    tariffs = {"grid_buy": -0.1, "grid_sell": -0.2}
    plan = first_plan(hourly_site({"load": LOAD, "battery": full}, tariffs, 1, TARIFF))
    assert plan.schedules["battery"]["p_kw"] == pytest.approx([0], abs=1e-3)


def test_shifted_load_nets_to_zero_within_each_day():
    tariffs = {"grid_buy": {"daily": {"00:00": 0.1, "22:00": 0.4, "23:00": 0.3}}, "grid_sell": 0.05}
    site = hourly_site({"load": LOAD | {"shiftable_share": 0.2}}, tariffs, 4, TARIFF)
    late = load_site(site.scenario.model_dump(exclude_unset=True), ["time.start=2025-01-15T22:00"])
    # Tomorrow is cheaper still, but today's load may not move there.
    assert first_plan(late).schedules["load"]["shift_kw"] == pytest.approx([-20, 20, 0, 0], abs=0.05)


def test_a_boiler_ramps_ahead_of_a_peak():
    devices = {
        "boiler": {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 500, "ramp_up_kw_per_h": 100},
        "heat": {"kind": "heat_load", "owner": "users", "demand_kw": by_hour(50, 50, 300)},
    }
    plan = first_plan(hourly_site(devices, {"grid_buy": 0.3, "grid_sell": 0.1, "gas": 0.05}, 3, TARIFF))
    assert plan.schedules["boiler"]["heat_kw"] == pytest.approx([-100, -200, -300], abs=1e-3)


def test_the_central_planner_nets_neighbours_that_the_tariff_keeps_apart():
    devices = {"load": LOAD, "pv": {"kind": "pv", "owner": "host", "p_max_kw": 80, "available_kw": 60}}
    welfare = {
        game: sum(
            first_plan(
                hourly_site(devices, {"grid_buy": 0.3, "grid_sell": 0.1}, 1, {"game": game})
            ).payoffs.values()
        )
        for game in ("tariff", "central")
    }
    assert welfare == pytest.approx({"tariff": -100 * 0.3 + 60 * 0.1, "central": -40 * 0.3})


@pytest.mark.parametrize("case", ["community", "park"])
def test_no_game_beats_the_central_planner(case):
    def welfare(game):
        return sum(first_plan(load_site(case, [f"market.game={game}"])).payoffs.values())

    assert welfare("tariff") < welfare(case) <= welfare("central")


def test_model_1_plans_no_response_to_the_heat_price():
    plan = first_plan(load_site("community", ["market.community.model=1"]))
    assert not plan.schedules["heater"]["heat_kw"].any()
    assert not plan.schedules["heat"]["curtailed_kw"].any()
    assert plan.schedules["rooms"]["t_room_c"] == pytest.approx(np.full(24, 21.0), abs=0.011)
    assert plan.prices["heat"] == pytest.approx(np.full(24, 0.08), abs=1e-4)


@pytest.mark.parametrize("game", ["community", "tariff", "central"])
def test_a_limit_that_cannot_be_kept_names_the_party_the_limit_and_the_time(game):
    parties = {"host": {"role": "operator"}, "users": {"role": "consumer", "import_max_kw": 120}}
    devices = {"load": LOAD | {"demand_kw": by_hour(100, 100, 150, 100)}}
    site = hourly_site(devices, {"grid_buy": 0.3, "grid_sell": 0.1}, 4, {"game": game}, parties)
    assert first_plan(site).details["notes"] == [
        "users cannot keep to its import_max_kw of 120 kW, and passes it by 30 kW at 2025-01-15 02:00, "
        "and 30 kWh in all."
    ]


@pytest.mark.parametrize("game", ["central", "community"])
def test_an_import_limit_is_not_kept_by_heat_that_nobody_takes(game):
    """The plant turns a CHP that follows heat down to the demand, whatever a plan says."""
    chp = {"kind": "chp", "owner": "host", "p_max_kw": 100, "mode": "follow_heat"}
    chp |= {"efficiency": 0.3, "loss_share": 0.1, "heat_recovery": 1}  # 2 kW of heat for each kW
    devices = {"load": LOAD, "chp": chp, "heat": {"kind": "heat_load", "owner": "users", "demand_kw": 20}}
    parties = {"host": {"role": "operator", "import_max_kw": 50}, "users": {"role": "consumer"}}
    tariffs = {"grid_buy": 0.3, "grid_sell": 0.1, "gas": 0.05, "heat": 0.1, "heat_min": 0.1, "heat_max": 0.2}
    plan = first_plan(hourly_site(devices, tariffs, 2, {"game": game}, parties))
    assert plan.schedules["chp"]["p_kw"] == pytest.approx([-10, -10], abs=1e-3)
