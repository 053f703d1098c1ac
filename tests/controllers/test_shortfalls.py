"""A site beyond its means gets a plan, and is told what it lacks."""

import pytest
from support.cli import equiwatt_json
from support.heat_networks import LINE, heat_site
from support.windows import by_hour, first_plan, hourly_site

from equiwatt.controllers.games import GAMES
from equiwatt.controllers.rolling import RollingController

TARIFFS = {"grid_buy": 0.3, "grid_sell": 0.1, "gas": 0.05, "heat_min": 0.03, "heat_max": 0.15}
PARTIES = {"host": {"role": "operator"}, "users": {"role": "consumer"}, "farm": {"role": "producer"}}
SITE = {
    "boiler": {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 200},
    "heat": {"kind": "heat_load", "owner": "users", "demand_kw": 100},
    "load": {"kind": "electric_load", "owner": "users", "demand_kw": 100},
    "pv": {"kind": "pv", "owner": "farm", "p_max_kw": 50, "available_kw": 20},
}


def notes(devices, game="tariff", parties=PARTIES):
    plan = first_plan(hourly_site(SITE | devices, TARIFFS, 3, {"game": game}, parties))
    return " ".join(plan.details.get("notes", []))


@pytest.mark.parametrize("game", GAMES)
def test_heat_beyond_all_capacity_is_named(game):
    peak = {"heat": SITE["heat"] | {"demand_kw": by_hour(100, 500, 250)}}
    assert "host does not meet the heat demand: 300 kW at 2025-01-15 01:00, and 350 kWh" in notes(peak, game)
    assert "heat demand" not in notes({}, game)


def test_a_room_that_cannot_be_kept_warm_is_named():
    hall = {"kind": "building", "owner": "users", "loss_kw_per_k": 2, "capacity_kwh_per_k": 2}
    said = notes({"hall": hall | {"heat_max_kw": 1}})
    assert "users cannot keep hall at its t_min_c of 20 °C" in said and "2025-01-15 01:00" in said
    assert not notes({"hall": hall | {"heat_max_kw": 90}})


def test_a_chiller_that_is_too_small_is_named():
    cold = {"kind": "chiller", "owner": "users", "demand_kw": by_hour(10, 10, 35), "cooling_max_kw": 20}
    assert "cold's cooling_max_kw of 20: 15 kW at 2025-01-15 02:00" in notes({"cold": cold})


def test_heat_that_a_producer_sends_unasked_is_named():
    # At the heat tariff of 0.09 its boiler earns on every kWh, whatever is needed.
    said = notes({"other": SITE["boiler"] | {"owner": "farm", "heat_max_kw": 130}}, "community")
    assert "host is left with heat that nobody takes: 30 kW at 2025-01-15 00:00, and 90 kWh" in said


def test_a_surplus_that_only_a_burning_battery_could_take_is_named():
    # The only heat maker gives 100 / (0.6 / 0.35 × 0.85) = 68.6 kW with its heat, and the battery is full.
    battery = {"kind": "battery", "owner": "host", "capacity_kwh": 100, "soc_initial": 0.9}
    devices = {
        "boiler": {"kind": "chp", "owner": "host", "p_max_kw": 100},
        "load": SITE["load"] | {"demand_kw": 63},
        "battery": battery | {"charge_max_kw": 100, "discharge_max_kw": 100},
    }
    said = notes(devices, "central", PARTIES | {"host": {"role": "operator", "export_max_kw": 0}})
    assert "host has a surplus" in said and "in battery" in said and "2025-01-15 00:00" in said
    assert not notes(devices, "central")


def test_a_substation_that_is_too_small_is_named():
    site = heat_site({"a": 300}, source="plant", pipes=LINE, substations={"a": {"flow_kg_s": 0.5}})
    (note,) = first_plan(site).details["notes"]
    assert note.startswith("homes would draw more heat than the substation at a can deliver")


def test_solve_reports_it():
    too_small = ["--set", "devices.turbine.p_max_kw=10", "--set", "devices.heater.heat_max_kw=50"]
    solved = equiwatt_json("solve", "community", *too_small)
    assert "operator does not meet the heat demand" in solved["details"]["notes"][0]


@pytest.mark.parametrize("game", GAMES)
def test_a_further_operator_keeps_to_its_import_limit(game):
    parties = PARTIES | {"next": {"role": "operator", "import_max_kw": 60}}
    said = notes({"lights": SITE["load"] | {"owner": "next", "demand_kw": 500}}, game, parties)
    assert "next cannot keep to its import_max_kw of 60 kW" in "".join(said)


def test_a_run_tells_of_a_passed_limit_once_it_is_no_longer_in_the_horizons_last_step():
    parties = PARTIES | {"users": {"role": "consumer", "import_max_kw": 120}}
    load = SITE["load"] | {"demand_kw": by_hour(100, 100, 100, 150, 100)}
    site = hourly_site({"load": load}, TARIFFS, 3, {"game": "tariff"}, parties)
    controller = RollingController(site)
    for hour in range(3):
        controller.decide(site.scenario.time.start_s + 3600 * hour)
    (note,) = controller.notes
    assert note.place == "the plan of 2025-01-15 02:00" and "30 kW at 2025-01-15 03:00" in note.cause
