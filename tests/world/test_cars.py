"""Cars in whole runs. The car needs 18 kWh, which is 20 kWh at the charger."""

import shutil

import pytest
from support.cars import CAR, NIGHT, car_site
from support.paths import ROOT

from equiwatt.inputs.load import load_site
from equiwatt.studies.comparison import compare_summaries
from equiwatt.world.runner import run_site


def played(site, folder, **options):
    results = run_site(site, folder / "run", **options)
    assert results.summary["fallback_intervals"] == 0
    return results.summary, results.table("devices")


@pytest.mark.parametrize("game", ["tariff", "central", "community"])
def test_a_car_is_filled_in_the_cheap_hours(game, tmp_path):
    summary, table = played(car_site(market={"game": game}), tmp_path)
    assert table["car.p_kw"].sum() / 4 == pytest.approx(20, abs=2e-3)
    assert table["car.lacked_kwh"].sum() == 0
    assert summary["welfare"] == pytest.approx(-20 * 0.2, abs=2e-3)
    assert summary["max_regret"] < 1e-4


def test_charging_on_arrival_pays_the_evening_price(tmp_path):
    summary, table = played(car_site(market={"charging": "on_arrival"}), tmp_path)
    assert table["car.p_kw"].tolist() == pytest.approx([0] * 4 + [10] * 8 + [0] * 48)
    assert summary["welfare"] == pytest.approx(-20 * 0.35)


def test_the_need_is_met_when_the_car_leaves_beyond_the_horizon(tmp_path):
    _, table = played(car_site(time={"horizon": "1h"}), tmp_path)
    assert table["car.p_kw"].sum() / 4 == pytest.approx(20, abs=2e-3)


@pytest.mark.parametrize("least_kw", [4.1, 10])
def test_each_step_draws_nothing_or_the_minimum(least_kw, tmp_path):
    site = car_site(car={"charge_min_kw": least_kw}, tariffs={"grid_buy": 0.3})  # planned at 20/13 kW
    results = run_site(site, tmp_path / "run")
    for power_kw in (results.table("devices")["car.p_kw"], results.table("setpoints")["value"]):
        assert ((power_kw == 0) | (power_kw >= least_kw)).all()
    assert results.table("devices")["car.p_kw"].sum() / 4 == pytest.approx(20, abs=2e-3)


def test_cars_below_their_minimum_take_turns(tmp_path):
    cars = {f"car_{number}": CAR | {"charge_min_kw": 4.1} for number in range(6)}
    site = car_site(devices=cars, tariffs={"grid_buy": 0.3}, time={"interval": "15min", "horizon": "14h"})
    _, table = played(site, tmp_path)
    total_kw = sum(table[f"{name}.p_kw"] for name in cars)
    assert total_kw.sum() / 4 == pytest.approx(6 * 20, abs=1e-2)
    assert sum(table[f"{name}.lacked_kwh"].sum() for name in cars) == 0
    assert total_kw.max() < 4 * 4.1  # their mean is 9.2 kW, and all at once would be 24.6 kW


def test_a_car_gives_back_down_to_its_floor_and_still_leaves_full(tmp_path):
    prices = {"daily": {"07:00": 0.5, "22:00": 0.1}}
    car = {"discharge_max_kw": 10, "soc_min": 0.4}
    summary, table = played(car_site(car=car, tariffs={"grid_buy": prices, "grid_sell": prices}), tmp_path)
    # From 70 % to 40 % are 18 kWh, of which 16.2 are sold. Then 36 kWh are stored, and 40 bought.
    assert summary["welfare"] == pytest.approx(16.2 * 0.5 - 40 * 0.1, abs=2e-3)
    assert table["car.soc"].min() == pytest.approx(0.4, abs=1e-4)
    assert table["car.lacked_kwh"].sum() == 0


def records(folder, arrive, leave):
    path = folder / "stays.csv"
    path.write_text(f"arrive,leave,need_kwh,from,to\n{arrive},{leave},18,2025-01-15 18:00,2025-01-16 07:00\n")
    return {"stays": {"file": str(path), "expected_arrive_column": "from", "expected_leave_column": "to"}}


def test_a_car_that_comes_late_is_still_filled(tmp_path):
    _, table = played(car_site(car=records(tmp_path, "2025-01-16 03:20", "2025-01-16 07:00")), tmp_path)
    assert table["car.p_kw"].iloc[:42].sum() == 0
    assert table["car.p_kw"].sum() / 4 == pytest.approx(20, abs=2e-3)


def test_a_car_that_leaves_early_lacks_energy_and_is_planned_no_more(tmp_path):
    site = car_site(car=records(tmp_path, "2025-01-15 18:00", "2025-01-15 21:00"))
    results = run_site(site, tmp_path / "run")
    assert results.table("devices")["car.lacked_kwh"].sum() == pytest.approx(18, abs=1e-2)
    assert results.table("planned_devices")["car.p_kw"].max() < 1e-2


def test_a_stay_that_is_too_short_is_used_in_full(tmp_path):
    site = car_site(car={"stays": [NIGHT | {"arrive": "18:15", "leave": "19:45"}]}, time={"duration": "4h"})
    summary, table = played(site, tmp_path)
    assert table["car.lacked_kwh"].sum() == pytest.approx(18 - 1.5 * 10 * 0.9, abs=1e-2)
    assert any("too short for its need" in warning for warning in summary["warnings"])


def test_a_resumed_run_charges_as_an_unbroken_one(tmp_path):
    site = car_site(car={"charge_min_kw": 4.1, "stays": [NIGHT | {"late_up_to": "2h", "early_up_to": "3h"}]})
    whole = run_site(site, tmp_path / "whole").table("devices")
    run_site(site, tmp_path / "run", until_s=site.scenario.time.start_s + 7 * 3600)
    assert played(site, tmp_path, resume=True)[1].equals(whole)


def test_a_connection_limit_holds_though_the_car_has_a_minimum(tmp_path):
    house = {"kind": "electric_load", "owner": "homes", "demand_kw": {"daily": {"18:00": 4, "23:00": 1}}}
    devices = {"car": CAR | {"charge_min_kw": 4.1}, "house": house}
    site = car_site("parties.homes.import_max_kw=6", devices=devices, tariffs={"grid_buy": 0.3})
    _, table = played(site, tmp_path)
    assert (table["car.p_kw"] + table["house.p_kw"]).max() <= 6 + 1e-3
    assert table["car.lacked_kwh"].sum() == 0


def test_a_wallbox_over_modbus_charges_as_the_simulated_one(tmp_path):
    points = {
        "power": {"address": 0, "unit": "W"},
        "cable": {"address": 1},
        "limit": {"address": 2, "unit": "W"},
    }
    hardware = {
        "links": {"box": {"address": "emulated", "points": points}},
        "readings": {"car.p_kw": "box.power", "car.plugged": "box.cable"},
        "setpoints": {"car.p_kw": {"point": "box.limit", "safe": 10}},
    }
    car = {"charge_min_kw": 4.1, "stays": [NIGHT | {"leave": "01:00"}]}
    summary, table = played(car_site(car=car, time={"duration": "9h"}, hardware=hardware), tmp_path)
    assert summary["readings"] == {"good": 2 * 36, "rejected": 0, "stale": 0}
    assert table["car.p_kw"].iloc[20:].sum() / 4 == pytest.approx(20, abs=0.01)
    assert table["car.lacked_kwh"].sum() == pytest.approx(0, abs=0.01)


@pytest.mark.outside_data
def test_the_street_of_the_manual_in_its_dearest_night(outside_data, tmp_path):
    for file in ("homes/citylearn_2022.csv", "prices/smard_day_ahead_2024.csv"):
        shutil.copy(outside_data / file, tmp_path)
    page = (ROOT / "docs" / "cars.md").read_text(encoding="utf-8")
    (tmp_path / "street.yaml").write_text(page.split("```yaml\n")[1].split("```")[0], encoding="utf-8")
    night = ["time.start=2024-12-12T17:00", "time.duration=14h"]
    summaries = {
        way: played(load_site(tmp_path / "street.yaml", [*night, f"market.charging={way}"]), tmp_path / way)[
            0
        ]
        for way in ("planned", "on_arrival")
    }
    planned, on_arrival = summaries.values()
    assert planned["cars"]["left_short"] == on_arrival["cars"]["left_short"] == 0
    assert not any(planned["violations"].values()) and on_arrival["violations"]["line"] > 0
    assert planned["welfare"] > on_arrival["welfare"]
    assert compare_summaries(summaries)["comparable"]


def test_a_car_is_ready_in_time_though_later_hours_are_cheaper(tmp_path):
    falling = {"daily": [0.5 - 0.02 * ((hour - 12) % 24) for hour in range(24)]}
    site = car_site(car={"ready_before": "30min"}, tariffs={"grid_buy": falling, "grid_sell": 0})
    _, table = played(site, tmp_path)
    assert table["car.p_kw"].iloc[:54].sum() / 4 == pytest.approx(20, abs=2e-3)  # until 06:30
