"""Whole runs of an hour, with level demands, so that every figure can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from support.running import run_site
from support.runs import FixedGame, ScriptedGateway, networked_scenario
from support.sites import small_site

from equiwatt.inputs.load import load_site
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.gateway import Delivery, PriceNotice
from equiwatt.scenarios.messages import Supply, Trade
from equiwatt.simulators.feeder import FeederPlant
from equiwatt.simulators.heat import HeatPlant

LOAD = {"kind": "electric_load", "owner": "homes", "demand_kw": 40, "value_per_kwh": 0.5}
HEAT = {"kind": "heat_load", "owner": "homes", "demand_kw": 90}
BOILER = {
    "kind": "gas_boiler",
    "owner": "host",
    "heat_max_kw": 200,
    "efficiency": 0.9,
    "upkeep_per_kwh": 0.01,
}
TARIFFS = {"grid_buy": 0.3, "grid_sell": 0.1, "gas": 0.05, "heat": 0.08, "unmet_heat_per_kwh": 2.0}


def hour(*overrides, devices=None, **sections):
    devices = devices or {"load": LOAD, "heat": HEAT, "boiler": BOILER}
    return small_site(*overrides, time={"duration": "1h"}, tariffs=TARIFFS, devices=devices, **sections)


def retail(share=1.0):
    return FixedGame(
        lambda level: {
            "supplies": [Supply("homes", "electricity", "host", level(0.35), level(0), level(share))]
        }
    )


def test_payoffs_are_money_and_benefit(tmp_path):
    results = run_site(hour(), tmp_path, game=retail())
    summary = results.summary
    homes, host = -40 * 0.35 - 90 * 0.08, 40 * (0.35 - 0.3) + 90 * 0.08 - 100 * 0.05 - 90 * 0.01
    assert summary["money"] == pytest.approx({"host": host, "homes": homes})
    assert summary["payoffs"] == pytest.approx({"host": host, "homes": homes + 40 * 0.5})
    assert summary["paid_outside"] == pytest.approx({"grid": 12, "gas": 5, "upkeep": 0.9})
    assert summary["welfare"] == pytest.approx(20 - 12 - 5 - 0.9)
    assert summary["co2_kg"] == pytest.approx(40 * 0.38 + 100 * 0.202)
    assert (summary["peak_import_kw"], summary["import_kwh"]) == pytest.approx((40, 40))
    assert max(summary["balance_error"].values()) < 1e-12
    payments = results.table("payments")
    assert payments.query("payer == 'homes' and purpose == 'heat'").energy_kwh.tolist() == [22.5] * 4


def test_energy_is_netted_within_an_interval(tmp_path):
    pv = {"kind": "pv", "owner": "homes", "p_max_kw": 99, "available_kw": {"daily": [0, 60, 30] * 96}}
    summary = run_site(hour(devices={"load": LOAD, "pv": pv}), tmp_path, game=FixedGame()).summary
    assert summary["money"]["homes"] == pytest.approx(-(40 - 30) * 0.3)
    assert (summary["import_kwh"], summary["export_kwh"]) == pytest.approx(((40 + 10) / 3, 20 / 3))


def test_unmet_heat_costs_the_supplier_and_the_welfare(tmp_path):
    summary = run_site(hour("devices.boiler.heat_max_kw=72"), tmp_path, game=FixedGame()).summary
    assert summary["unmet_heat_kwh"] == pytest.approx(18)
    assert summary["money"]["host"] == pytest.approx(72 * 0.08 - 80 * 0.05 - 0.72 - 18 * 2)
    assert summary["payoffs"]["homes"] == pytest.approx(20 - 12 - 72 * 0.08)
    assert summary["welfare"] == pytest.approx(20 - 12 - 80 * 0.05 - 0.72 - 18 * 2)


def test_a_cold_room_counts_as_discomfort(tmp_path):
    room = {"kind": "building", "owner": "homes", "loss_kw_per_k": 1e-3, "capacity_kwh_per_k": 1e6}
    site = hour(devices={"room": room | {"heat_max_kw": 1, "t_initial_c": 17}, "boiler": BOILER})
    discomfort = run_site(site, tmp_path, game=FixedGame()).summary["discomfort"]
    assert discomfort == pytest.approx(
        {"curtailed_kwh": 0, "too_cold_kh": 20 - 17, "too_warm_kh": 0}, abs=1e-4
    )


def test_negative_prices_turn_payer_and_payee_round(tmp_path):
    site = hour("tariffs.grid_buy=-0.05", "tariffs.grid_sell=-0.1", devices={"load": LOAD})
    results = run_site(site, tmp_path)
    assert results.table("payments").iloc[0].tolist() == ["grid", "homes", "electricity", 0.5, -10]
    assert results.summary["money"]["homes"] == pytest.approx(2)
    assert results.summary["balance_error"]["money"] < 1e-12


def test_fallback_intervals_settle_on_the_last_plan_and_then_at_the_tariffs(tmp_path):
    class FailsAfterOnePlan:
        def play(self, window):
            if window.previous:
                raise PlanningError("the solver gave up")
            return retail().play(window)

    results = run_site(hour("time.horizon=30min", devices={"load": LOAD}), tmp_path, game=FailsAfterOnePlan())
    assert results.table("money")["homes"].tolist() == pytest.approx([-3.5, -3.5, -3, -3])
    assert results.table("decisions").fallback.tolist() == ["", "last_plan", "safe_rule", "safe_rule"]
    assert results.summary["fallback_intervals"] == 3


def test_an_announced_price_is_billed_for_as_long_as_it_holds(tmp_path):
    site = hour(devices={"load": LOAD})
    start_s = site.scenario.time.start_s
    notices = [
        PriceNotice("grid_buy", 0.9, start_s + 450, start_s + 2250),
        PriceNotice("grid_buy", 0.6, start_s + 1350, start_s + 1950),
    ]
    gateway = ScriptedGateway(*(Delivery(n.from_s, cause="a new price", prices=(n,)) for n in notices))
    summary = run_site(site, tmp_path, gateway=gateway).summary
    assert summary["money"]["homes"] == pytest.approx(-40 * (1800 * 0.3 + 1200 * 0.9 + 600 * 0.6) / 3600)
    assert summary["event_replans"] == 2
    assert summary["balance_error"]["money"] < 1e-12


def test_trades_are_kept(tmp_path):
    game = FixedGame(
        lambda level: {"trades": [Trade("host", "homes", "electricity", level(20), level(16), level(0.2))]}
    )
    results = run_site(hour(), tmp_path, game=game)
    assert results.table("trades").iloc[-1].tolist() == ["host", "homes", "electricity", 5, 4, 1]
    assert results.summary["balance_error"]["money"] < 1e-12


def test_a_step_without_a_power_flow_is_counted_and_stays_empty(tmp_path):
    load = LOAD | {"bus": 17, "demand_kw": {"daily": {"00:00": 90, "00:05": 90_000, "00:10": 90}}}
    results = run_site(
        hour(devices={"load": load}, feeder={"network": "case33bw"}), tmp_path, game=FixedGame()
    )
    summary, loss_kw = results.summary, results.table("feeder")["loss_kw"].to_numpy()
    assert np.flatnonzero(np.isnan(loss_kw)).tolist() == [1]
    assert results.table("buses.vm_pu").iloc[1].isna().all()
    assert (summary["diverged_steps"], summary["violations"]["voltage"]) == (1, 1)
    assert summary["electric_loss_kwh"]["simulated"] == pytest.approx(loss_kw[0] * 11 / 12)
    assert summary["peak_import_kw"] == pytest.approx(90 + loss_kw[0])
    assert summary["money"]["homes"] == pytest.approx(-(90 * 11 + 90_000) / 12 * 0.3)
    assert max(summary["balance_error"].values()) < 1e-6


@pytest.fixture(scope="module")
def networked():
    return load_site(networked_scenario(), ["time.duration=1h"])


def test_the_balances_close_with_both_networks(networked, tmp_path):
    summary = run_site(networked, tmp_path).summary
    assert min(summary["electric_loss_kwh"]["simulated"], summary["heat_loss_kwh"]["simulated"]) > 0
    assert max(summary["balance_error"].values()) < 1e-6


@pytest.mark.parametrize(
    ("plant", "total", "balance", "least"),
    [
        (FeederPlant, "loss_kw", "electric", 1e-6),
        (FeederPlant, "grid_kw", "money", 1e-6),
        (HeatPlant, "loss_kw", "heat", 1e-3),
        (HeatPlant, "storing_kw", "heat", 1e-3),
    ],
)
def test_a_balance_fails_if_a_plant_loses_energy(
    networked, tmp_path, monkeypatch, plant, total, balance, least
):
    true_step = plant.step

    def leaking_step(*arguments):
        step = true_step(*arguments)
        return replace(step, totals=step.totals | {total: step.totals[total] + 1.0})

    monkeypatch.setattr(plant, "step", leaking_step)
    assert run_site(networked, tmp_path, game=FixedGame()).summary["balance_error"][balance] > least


def test_the_money_balance_fails_if_energy_is_billed_to_nobody(tmp_path):
    errors = run_site(hour(), tmp_path, game=retail(share=0.9)).summary["balance_error"]
    assert errors["money"] > 0.01
    assert errors["electric"] < 1e-12


def test_heat_that_the_water_could_not_give_is_unmet_and_not_billed(tmp_path):
    # With makers of 5 kW the pipes cool within a step, faster than the substations' limits follow.
    overrides = ["devices.boiler.heat_max_kw=5", "devices.chp.p_max_kw=1", "time.step=15min"]
    results = run_site(load_site(networked_scenario(), overrides), tmp_path, game=FixedGame())
    network, payments = results.table("heat_network"), results.table("payments")
    assert network["short_kw"].max() > 0.1
    assert results.summary["unmet_heat_kwh"] == pytest.approx(network["unmet_kw"].sum() / 4)
    assert payments.query("purpose == 'heat'").energy_kwh.sum() == pytest.approx(
        network["delivered_kw"].sum() / 4
    )
    assert results.summary["balance_error"]["heat"] < 1e-6


@pytest.mark.parametrize("game", ["tariff", "community", "central"])
def test_a_plan_that_comes_true_pays_what_its_planner_expected(game, tmp_path):
    devices = {
        "load": LOAD,
        "heat": HEAT,
        "boiler": BOILER,
        "chp": {"kind": "chp", "owner": "host", "p_max_kw": 30},
    }
    results = run_site(hour(f"market.game={game}", "time.horizon=1h", devices=devices), tmp_path)
    assert results.summary["payoffs"] == pytest.approx(next(results.plans()).payoffs, rel=1e-5)
