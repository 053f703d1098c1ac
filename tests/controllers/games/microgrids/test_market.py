"""Plans and runs of small sites whose figures can be worked out by hand, and of the bundled case."""

import json
from dataclasses import replace

import highspy
import numpy as np
import pytest
from support.running import run_site
from support.windows import by_hour, first_plan, first_window, hourly_site

from equiwatt.controllers.games import game_problems, make_game
from equiwatt.controllers.games.microgrids.market import Market
from equiwatt.controllers.pricing import find_equilibrium
from equiwatt.controllers.rolling import RollingController
from equiwatt.controllers.uncertainty import reduced_ensemble
from equiwatt.inputs.load import bundled_cases, load_site
from equiwatt.scenarios.errors import InputError

TARIFFS = {"grid_buy": 0.3, "grid_sell": 0.1}
PARTIES = {"host": {"role": "operator"}, "farm": {"role": "producer"}, "town": {"role": "consumer"}}
WIND = {"kind": "wind_turbine", "owner": "farm", "p_max_kw": 200, "available_kw": 60}
LOAD = {"kind": "electric_load", "owner": "town", "demand_kw": 100}
BATTERY = {
    "kind": "battery",
    "owner": "town",
    "capacity_kwh": 100,
    "charge_max_kw": 50,
    "discharge_max_kw": 50,
}
SHORT = ["time.horizon=6h", "market.microgrids.draws=200", "market.microgrids.scenarios=4"]


def site(devices, hours=1, tariffs=TARIFFS, parties=PARTIES, **rules):
    rules = {"scenarios": 1, "draws": 100, "risk_weight": 0} | rules
    return hourly_site(devices, tariffs, hours, {"game": "microgrids", "microgrids": rules}, parties)


def paid_to_peers(plan, member):
    per_h = np.zeros(len(plan.edges_s) - 1)
    for trade in plan.trades:
        per_h += ((trade.buyer == member) - (trade.seller == member)) * trade.sent_kw * trade.price
    for transfer in (one for one in plan.transfers if one.purpose == "bargaining"):
        per_h += ((transfer.payer == member) - (transfer.payee == member)) * transfer.money_per_h
    return per_h @ np.diff(plan.edges_s) / 3600


@pytest.mark.parametrize(("split", "farms_weight"), [("symmetric", 0.5), ("contribution", np.e / (np.e + 1))])
def test_two_neighbours_share_the_spread(split, farms_weight):
    # 60 kWh that would sell at 0.1 and be bought back at 0.3 save 12. Eq. 31 weighs e − 1 against 1 − 1/e.
    plan = first_plan(
        site({"wind": WIND, "load": LOAD}, split=split, buy_price={"min": 0.3}, sell_price={"max": 0.1})
    )
    farm, town = 6 + 12 * farms_weight, -30 + 12 * (1 - farms_weight)
    assert plan.payoffs == pytest.approx({"host": 0, "farm": farm, "town": town}, abs=1e-5)
    (trade,) = plan.trades
    assert (trade.seller, trade.sent_kw[0], trade.price[0]) == (
        "farm",
        pytest.approx(60),
        pytest.approx(farm / 60),
    )
    assert not plan.transfers


def test_without_peer_trade_the_aggregator_keeps_the_spread():
    plan = first_plan(site({"wind": WIND, "load": LOAD}, peer_trade=False))
    assert plan.payoffs == pytest.approx({"host": 12, "farm": 6, "town": -30}, abs=1e-4)
    assert not plan.trades
    assert plan.regrets.keys() == {"farm", "town"}


def test_when_nobody_trades_nobody_pays():
    plan = first_plan(site({"pump": LOAD | {"owner": "farm", "demand_kw": 20}, "load": LOAD}))
    assert (plan.trades, plan.transfers) == ([], [])
    assert plan.payoffs == pytest.approx({"host": 0, "farm": -6, "town": -30}, abs=1e-4)
    assert all(own["cost"] == own["cost_alone"] for own in plan.details["members"].values())


def test_a_trade_that_only_a_tie_break_wants_is_not_made():
    # The farm's turbine is a hair dearer than the town's. Tie-breaks would share the load between the two.
    turbine = {"kind": "chp", "p_max_kw": 150, "heat_recovery": 0}
    devices = {
        "dear": turbine | {"owner": "farm", "upkeep_per_kwh": 0.200001},
        "cheap": turbine | {"owner": "town", "upkeep_per_kwh": 0.2},
        "load": LOAD,
    }
    plan = first_plan(site(devices, buy_price={"min": 0.3}, sell_price={"max": 0.1}))
    assert not plan.trades
    assert plan.payoffs == pytest.approx({"host": 0, "farm": 0, "town": -20}, abs=1e-4)
    assert "answered alone" in plan.details["notes"][0]


def test_the_cap_is_spent_on_the_hour_of_most_demand():
    load = LOAD | {"demand_kw": by_hour(10, 100)}
    plan = first_plan(site({"load": load}, 2, buy_price={"min": 0.2, "max": 0.9, "daily_mean_max": 0.35}))
    assert plan.prices["town.buy"] == pytest.approx([0.2, 0.5], abs=1e-5)


@pytest.mark.parametrize("hours", [5, 24])
def test_a_day_of_replans_keeps_the_cap(hours, tmp_path):
    # Demand falls all day, so each window would have its first hour dear and pay for that later.
    load = LOAD | {"demand_kw": {"daily": list(range(240, 0, -10))}}
    rules = {"buy_price": {"min": 0.2, "max": 0.5, "daily_mean_max": 0.3}}
    scenario = site({"load": load}, hours, **rules).scenario.model_dump(mode="json", exclude_unset=True)
    results = run_site(load_site(scenario, ["time.duration=25h"]), tmp_path)
    posted = results.table("prices")["town.buy"].to_numpy()
    assert posted[:24].mean() == pytest.approx(0.3, abs=1e-7)
    assert (posted[0], posted[23], posted[24]) == pytest.approx((0.5, 0.2, 0.5), abs=1e-5)


def test_a_restored_controller_knows_what_is_left_of_the_cap():
    # The first hour takes 0.5 of the 0.9 that three hours may sum to, which leaves only the lowest price.
    load = LOAD | {"demand_kw": by_hour(100, 50, 10)}
    small = site({"load": load}, 3, buy_price={"min": 0.2, "max": 0.5, "daily_mean_max": 0.3})
    first, second, start_s = RollingController(small), RollingController(small), small.scenario.time.start_s
    assert first.decide(start_s).plan.prices["town.buy"] == pytest.approx([0.5, 0.2, 0.2], abs=1e-5)
    second.restore(first.state())
    # An event calls for a new plan after half an hour. Forgetting the past would allow 0.3 next.
    prices = second.decide(start_s + 1800).plan.prices["town.buy"]
    assert prices == pytest.approx([0.5, 0.2, 0.2], abs=1e-5)


def test_charging_and_discharging_at_once_is_reported():
    # The turbine cannot slow down in time, and may not export: only the battery's losses can take its power.
    turbine = {"kind": "chp", "owner": "town", "p_max_kw": 9, "heat_recovery": 0, "ramp_down_kw_per_h": 1e-3}
    full = BATTERY | {"soc_initial": 0.9, "charge_efficiency": 0.8, "discharge_efficiency": 1}
    parties = PARTIES | {"town": {"role": "consumer", "export_max_kw": 0}}
    small = site({"turbine": turbine, "battery": full}, parties=parties)
    plan = make_game(small).play(replace(first_window(small), measured={"turbine": {"p_kw": -5.001}}))
    # Charging 25 kW stores 20, which discharging takes out again.
    assert plan.details["overlap_kw"] == pytest.approx({"battery": 20}, rel=1e-3)
    assert "charge and discharge 20 kW at once" in plan.details["notes"][0]


def test_a_seller_of_heat_is_paid_its_cost_and_meets_the_need(tmp_path):
    devices = {
        "boiler": {"kind": "gas_boiler", "owner": "farm", "heat_max_kw": 500, "efficiency": 0.8},
        "heat": {"kind": "heat_load", "owner": "town", "demand_kw": 100},
    }
    results = run_site(site(devices, tariffs=TARIFFS | {"gas": 0.04, "heat_max": 0.2}), tmp_path)
    plan = next(results.plans())
    assert plan.prices["farm.heat"] == pytest.approx([0.04 / 0.8], abs=1e-3)
    assert plan.schedules["boiler"]["heat_kw"] == pytest.approx([-100], abs=0.5)
    assert results.summary["payoffs"] == pytest.approx({"host": 5, "farm": 0, "town": -10}, abs=0.05)


def test_a_missing_role_is_named():
    scenario = site({"load": LOAD}).scenario.model_dump(mode="json", exclude_unset=True)
    with pytest.raises(InputError, match="needs a party with the role consumer"):
        load_site(scenario, ["devices.load.owner=host"], checks=[game_problems])


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        (
            {"sell_price": {"min": 0.5}, "buy_price": {"max": 0.4}},
            r"sell_price.min \(0.5\) is above buy_price.max",
        ),
        ({"buy_price": {"min": 0.5, "daily_mean_max": 0.4}}, "is above buy_price.daily_mean_max"),
        ({"scenarios": 5, "draws": 3}, "scenarios cannot exceed draws"),
    ],
)
def test_rules_that_contradict_each_other_are_refused(rules, cause):
    with pytest.raises(InputError, match=cause):
        site({"load": LOAD}, **rules)


@pytest.fixture(scope="module")
def bundled():
    return load_site("microgrids", ["time.start=2025-02-11T07:00", *SHORT])


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


@pytest.fixture(scope="module")
def plan(bundled, models):
    return first_plan(bundled, models)


def test_payments_sum_to_zero_and_everyone_gains(plan):
    members = plan.details["members"]
    paid = {name: paid_to_peers(plan, name) for name in members}
    assert paid == pytest.approx({name: own["payment"] for name, own in members.items()}, rel=1e-6)
    assert sum(own["payment"] for own in members.values()) == pytest.approx(0, abs=1e-8)
    assert all(own["cost_before_payment"] + paid[name] < own["cost_alone"] for name, own in members.items())
    assert max(plan.regrets.values()) < 1e-6
    assert not plan.details["notes"]


def test_no_member_sells_above_what_another_pays(plan):
    buy, sell = np.array([(supply.buy_price, supply.sell_price) for supply in plan.supplies]).swapaxes(0, 1)
    assert (sell.max(axis=0) <= buy.min(axis=0) + 1e-8).all()
    assert (buy == buy[0]).all()
    assert 0.38 - 1e-9 <= sell.min() <= buy.max() <= 1.5 + 1e-9


def test_cvar_is_the_mean_of_the_worst_sorted_profits():
    overrides = ["time.start=2025-02-11T07:00", "market.microgrids.confidence=0.5", *SHORT]
    plan = first_plan(load_site("microgrids", [*overrides, "market.microgrids.risk_weight=2"]))
    profits, probabilities = plan.details["profits"], plan.details["probabilities"]
    by_draw = np.sort(np.repeat(profits, np.round(200 * probabilities).astype(int)))
    assert len(by_draw) == 200
    assert by_draw[0] < by_draw[99] < by_draw[-1]
    assert plan.details["cvar"] == pytest.approx(by_draw[:100].mean())
    assert plan.payoffs["aggregator"] == pytest.approx(by_draw.mean())
    assert plan.leader_payoff == pytest.approx(by_draw.mean() + 2 * by_draw[:100].mean())


def test_the_first_step_is_the_same_in_every_scenario(bundled):
    window = first_window(bundled)
    market = Market(window, reduced_ensemble(window, 200, 4, certain_steps=1), peer_trade=True)
    values = find_equilibrium(market.problem, window).values
    flows_kw = np.array(
        [
            [one["p_kw"] for model in future.models for one in model.schedules(values).values()]
            for future in market.futures
        ]
    )
    assert np.ptp(flows_kw[:, :, 0], axis=0).max() < 1e-3
    assert np.ptp(flows_kw[:, :, 1:], axis=0).max() > 100


def test_another_solver_confirms_the_exported_model(plan, models):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(models / "coalition.lp"))
    highs.run()
    claimed = json.loads((models / "objectives.json").read_text())
    assert claimed == pytest.approx({"coalition": highs.getObjectiveValue()}, rel=1e-6)


def test_a_trade_pays_for_the_loss_that_it_causes(tmp_path):
    # Two 35 kV lines of 9 and 6 km at 0.16 Ω/km carry 5 MW: (5 / 35)² × 2.4 Ω = 49 kW.
    scenario = load_site("microgrids").scenario.model_dump(mode="json", exclude_unset=True)
    scenario["devices"] = {
        "wind": WIND | {"owner": "mg1", "bus": "mg1", "p_max_kw": 9000, "available_kw": 5000},
        "load": LOAD | {"owner": "mg3", "bus": "mg3", "demand_kw": 5000},
    }
    scenario["feeder"] = {"file": str(bundled_cases()["microgrids"].with_name("microgrids_feeder.json"))}
    results = run_site(load_site(scenario, ["time.duration=1h", "time.horizon=1h"]), tmp_path)
    plan = next(results.plans())
    (trade,) = plan.trades
    assert trade.sent_kw - trade.received_kw == pytest.approx([49], rel=0.02)
    assert results.summary["electric_loss_kwh"]["simulated"] == pytest.approx(49, rel=0.02)
    assert {name: results.summary["payoffs"][name] for name in plan.payoffs} == pytest.approx(
        plan.payoffs, abs=1e-2
    )


@pytest.mark.parametrize("peer_trade", [True, False])
def test_a_plan_that_comes_true_is_settled_as_planned(peer_trade, tmp_path):
    overrides = ["time.start=2025-02-11T10:00", "time.duration=1h", "time.horizon=1h", "time.step=1h"]
    overrides += ["forecast.method=perfect", f"market.microgrids.peer_trade={peer_trade}"]
    results = run_site(load_site("microgrids", overrides), tmp_path)
    plan = next(results.plans())
    assert bool(plan.trades) == peer_trade
    assert results.summary["payoffs"] == pytest.approx(plan.payoffs, abs=1.0)
    assert max(results.summary["balance_error"].values()) < 1e-6


def test_the_district_plays_it_with_heat(tmp_path):
    overrides = ["market.game=microgrids", "time.start=2025-01-15T11:00", "time.duration=30min", *SHORT]
    summary = run_site(load_site("district", [*overrides, "time.horizon=2h"]), tmp_path).summary
    assert (summary["fallback_intervals"], summary["unmet_heat_kwh"]) == (0, pytest.approx(0, abs=1))
    assert summary["max_regret"] < 1e-6
    assert max(summary["balance_error"].values()) < 1e-6
