"""Between communities."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.regions import (
    FEEDER,
    arrivals_kw,
    boiler,
    community_payoff,
    flow_kw,
    generator,
    heat_load,
    load,
    pv,
    random_site,
    region_site,
    solved,
    traded_kw,
)
from support.windows import first_plan

from equiwatt.controllers.games.region import rounds
from equiwatt.controllers.games.region.outcome import compensation
from equiwatt.controllers.rolling import RollingController

TWO = {"a": ["ann"], "b": ["bob"]}
LOSS_PER_KW = 0.313 * 2.0 / (1000 * 10**2)  # 2 km of cable at 10 kV, from hub2 to hub1
ON_FEEDER = {"engine": generator("a", 0.99, bus="hub2"), "load": load("bob", 2000, bus="hub1")}


def test_power_flows_until_the_marginal_loss_eats_the_saving():
    (trade,) = solved(TWO, ON_FEEDER, feeder=FEEDER, rules={"choice_base": 1, "choice_gain": 0}).trades
    assert (trade.seller, trade.buyer, trade.carrier) == ("a", "b", "electricity")
    # 0.99 = 1.0 × (1 − 2·k·P), but for the friction of 2e-4 that keeps equals from trading.
    assert trade.sent_kw == pytest.approx((1 - 0.9902) / (2 * LOSS_PER_KW), rel=1e-3)
    assert trade.received_kw == pytest.approx(trade.sent_kw - LOSS_PER_KW * trade.sent_kw**2, rel=1e-9)
    assert trade.price == pytest.approx(0.99, rel=1e-6)


def test_a_plan_that_is_blind_to_the_networks_loses_nothing():
    (trade,) = solved(TWO, ON_FEEDER, "market.network_aware=false", feeder=FEEDER).trades
    assert trade.sent_kw == pytest.approx(0.9 * 2000, rel=1e-4)
    assert trade.received_kw == pytest.approx(trade.sent_kw)


def test_a_scarce_seller_gets_the_buyers_price():
    devices = {"engine": generator("a", 0.5, p_max_kw=100), "own": load("ann", 20), "load": load("bob", 500)}
    (trade,) = solved(TWO, devices).trades
    assert trade.sent_kw == pytest.approx(100 - 0.9 * 20, rel=1e-4)
    assert trade.price == pytest.approx(1.0, abs=1e-3)


def heat_site(regime="constant_flow", seller="a", *overrides):
    pipe = {
        "start": "plant",
        "end": "far",
        "length_m": 1500,
        "bore_mm": 80,
        "loss_w_per_mk": 0.4,
        "wall_mm": 0,
    }
    cost = {"a": 0.28, "b": 0.28, seller: 0.21}
    devices = {
        "near": boiler("a", cost["a"], junction="plant"),
        "far": boiler("b", cost["b"], junction="far"),
        "anns": heat_load("ann", 50, junction="plant"),
        "bobs": heat_load("bob", {"daily": {"00:00": 150, "02:00": 220}}, junction="far"),
    }
    network = {"regime": regime, "pipes": {"main": pipe}, "substations": {"far": {"flow_kg_s": 3}}}
    time = {"interval": "15min", "step": "15min", "horizon": "4h"}
    return region_site(TWO, devices, *overrides, heat_network=network, time=time)


DELAY_S = 971.8 * math.pi * 0.04**2 * 1500 / 3  # water at 80 °C
KEPT = math.exp(-0.4 * 1500 / (4190 * 3))


def test_heat_arrives_after_the_waters_travel_time_less_the_pipes_loss():
    site = heat_site()
    plan = first_plan(site)
    (trade,) = plan.trades
    assert (trade.seller, trade.carrier) == ("a", "heat")
    assert trade.received_kw == pytest.approx(
        arrivals_kw(plan.edges_s, KEPT * trade.sent_kw, DELAY_S), abs=0.5
    )
    assert not trade.received_kw[:2].any() and trade.received_kw[3] > 140
    assert flow_kw(site.scenario, plan, "heat_kw", "b", "bob") == pytest.approx(trade.received_kw, abs=1e-3)
    assert max(plan.regrets.values()) <= 1e-4


def test_heat_on_its_way_arrives_in_later_plans_and_after_a_resume():
    site = heat_site()
    controller, start_s, first_steps = RollingController(site), site.scenario.time.start_s, []
    for interval in range(5):
        if interval == 2:
            state, controller = controller.state(), RollingController(site)
            controller.restore(state)
        (trade,) = controller.decide(start_s + 900 * interval).plan.trades
        first_steps.append((trade.sent_kw[0], trade.received_kw[0]))
    sent_kw, received_kw = np.transpose(first_steps)
    assert received_kw == pytest.approx(arrivals_kw(900 * np.arange(6), KEPT * sent_kw, DELAY_S), abs=0.5)
    # Until the rise at 02:00 is near, it is sent steadily, and not in bursts of the same mean.
    assert KEPT * sent_kw[:4] == pytest.approx(150, rel=0.01)


def test_at_constant_flow_no_heat_goes_against_the_water():
    assert first_plan(heat_site("constant_flow", "b")).trades == []


def test_at_variable_flow_heat_goes_either_way_and_at_once():
    (trade,) = first_plan(heat_site("variable_flow", "b")).trades
    assert trade.seller == "b"
    assert trade.received_kw == pytest.approx(trade.sent_kw) and trade.sent_kw.min() > 50


@pytest.mark.parametrize("seed", (1, 2, 3))
def test_energy_and_money_add_up_and_nobody_loses_by_trade(seed):
    site = random_site(seed)
    scenario, plan = site.scenario, first_plan(site)
    assert plan.trades
    hours, everyone = np.diff(plan.edges_s) / 3600, list(scenario.parties)
    buy, sell = (site.tariffs.means(key, plan.edges_s) for key in ("grid_buy", "grid_sell"))
    drawn_kw, bills_per_h = 0.0, 0.2 * flow_kw(scenario, plan, "gas_kw", *everyone)
    for operator, own in plan.details["communities"].items():
        users = [user for alliance in own["alliances"] for user in alliance]
        nets_kw = [flow_kw(scenario, plan, "p_kw", *alliance) for alliance in own["alliances"]]
        for net_kw in (own["grid_kw"], *((1 - own["share"]) * net_kw for net_kw in nets_kw)):
            drawn_kw += net_kw
            bills_per_h += net_kw * np.where(net_kw > 0, buy, sell)
        if operator != scenario.host:
            lacking_kw = flow_kw(scenario, plan, "p_kw", operator) + own["share"] * sum(nets_kw)
            assert lacking_kw + traded_kw(plan, operator, "electricity") == pytest.approx(
                own["grid_kw"], abs=0.01
            )
        heat_kw = flow_kw(scenario, plan, "heat_kw", operator, *users) + traded_kw(plan, operator, "heat")
        assert heat_kw == pytest.approx(0, abs=0.01)
        assert community_payoff(scenario, plan, operator) >= own["payoff_without_trade"] - 1e-4

    loss_kw = drawn_kw - flow_kw(scenario, plan, "p_kw", *everyone)
    assert loss_kw == pytest.approx(plan.network["electric_loss_kw"], abs=0.05)
    worth_per_h = sum(
        1.5 * flows["p_kw"] if name.endswith("_load") else 0.4 * flows["heat_kw"]
        for name, flows in plan.schedules.items()
        if name.endswith(("_load", "_heat"))
    )
    assert sum(plan.payoffs.values()) == pytest.approx((worth_per_h - bills_per_h) @ hours, rel=1e-5)


def test_rounds_that_are_cut_short_say_so_and_still_balance():
    site = random_site(1, "market.region.max_rounds=1")
    plan = first_plan(site)
    assert not plan.details["converged"] and "no equilibrium" in plan.details["notes"][0]
    assert max(plan.regrets.values()) > 1e-3
    assert flow_kw(site.scenario, plan, "heat_kw", *site.scenario.parties) == pytest.approx(0, abs=0.01)


def test_an_offer_that_pays_only_its_author_is_made_and_leads_to_an_equilibrium():
    # The rounds alone stop here with a regret of 3e-3.
    plan = first_plan(random_site(6))
    assert plan.details["converged"] and max(plan.regrets.values()) <= 1e-4


def test_a_market_whose_best_offers_go_round_in_a_circle_says_so():
    # One alliance's load hops to whichever hour is cheap, and makes that hour dear.
    plan = first_plan(random_site(8))
    assert not plan.details["converged"] and plan.regrets["op1"] > 1e-3
    assert "op1" in plan.details["notes"][0] and "None was found" in plan.details["notes"][0]


def test_a_wrong_trade_price_shows_as_regret(monkeypatch):
    def overpriced(*arguments):
        clearing = clear(*arguments)
        return replace(clearing, prices={key: price + 0.1 for key, price in clearing.prices.items()})

    clear = rounds.clear
    monkeypatch.setattr(rounds, "clear", overpriced)
    plan = solved(TWO, {"engine": generator("a", 0.5), "load": load("bob", 500)})
    # At 0.6 the seller would rather sell all its 2000 kW than the 450 that are bought.
    assert plan.regrets["a"] == pytest.approx((2000 - 450) / 450, rel=1e-3)
    assert not plan.details["converged"]


def test_the_winners_make_good_a_loss_in_proportion():
    transfers = compensation({"a": 130, "b": 110, "c": 92}, dict.fromkeys("abc", 100), np.array([0.5, 1.5]))
    assert {(t.payer, t.payee): t.money_per_h.tolist() for t in transfers} == {
        ("a", "c"): [3.0, 3.0],
        ("b", "c"): [1.0, 1.0],
    }


# Alone, `a` has power to spare and courts its users. Once `b` bids for that power, it stops, and more of
# al's PV goes to the grid for 0.4.
COURTED = {"a": ["ann", "al"], "b": ["bob"]}
COURTEDS_DEVICES = {
    "engine": generator("a", 0.5, p_max_kw=65),
    "anns": load("ann", 100),
    "pv": pv("al", 30),
    "bobs": load("bob", 500),
}


def test_trade_that_costs_users_more_than_operators_gain_is_not_made():
    plan = solved(COURTED, COURTEDS_DEVICES, rules={"alliances": {"count": 2}})
    assert plan.trades == []
    assert "do not trade" in plan.details["notes"][0]


def test_a_community_that_loses_by_trade_is_made_whole():
    heat = {"cheap": boiler("a", 0.21), "dear": boiler("b", 0.4), "heat": heat_load("bob", 200)}
    site = region_site(COURTED, COURTEDS_DEVICES | heat, rules={"alliances": {"count": 2}})
    plan = first_plan(site)
    assert [(transfer.payer, transfer.payee) for transfer in plan.transfers] == [("b", "a")]
    # Alone it makes 63 kW at 0.5, and its users buy 10 kW from the grid and sell it 3 kW.
    assert community_payoff(site.scenario, plan, "a") == pytest.approx(4 * (1.2 - 31.5 - 10), rel=1e-4)


def test_trade_keeps_a_connection_limit_that_a_community_could_not_keep_alone():
    devices = {"engine": generator("a", 0.5), "load": load("bob", 500)}
    fixed = {"choice_base": 1, "choice_gain": 0}
    plan = solved(TWO, devices, "parties.b.import_max_kw=10", "tariffs.grid_buy=0.45", rules=fixed)
    assert plan.trades[0].sent_kw == pytest.approx(490, rel=1e-4)


def test_a_producer_trades_as_a_community_without_users():
    devices = {
        "own": boiler("a", 0.28),
        "cheap": boiler("b", 0.21, heat_max_kw=80),
        "heat": heat_load("ann", 100),
    }
    plan = solved({"a": ["ann"], "b": []}, devices, "parties.b.role=producer")
    assert plan.payoffs["b"] == pytest.approx(4 * 80 * (0.28 - 0.21), rel=5e-3)
