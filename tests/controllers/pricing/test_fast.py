"""The parts of the `fast` search, on a market whose peaks can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from support.windows import by_hour, first_plan, first_window, hourly_site

from equiwatt.controllers.games import make_game
from equiwatt.controllers.pricing import equilibrium
from equiwatt.controllers.pricing.alternation import Alternation
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.blending import blended_quantities
from equiwatt.controllers.pricing.crossing import crossed_prices
from equiwatt.controllers.pricing.fast import find_prices, search_further
from equiwatt.controllers.pricing.kicks import OBEYING
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.pieces import Pieces
from equiwatt.controllers.pricing.slopes import held_by_limits
from equiwatt.inputs.load import load_site

# Heat costs the operator 0.05, and from the users' heater of 60 kW it costs them 0.3. In an hour of demand D,
# undercutting the heater earns 0.25·D, and the cap of 0.4 earns 0.35·(D − 60). They are equal at 210 kW.
BOILER = {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 500, "efficiency": 0.8}
HEATER = {"kind": "electric_heater", "owner": "users", "heat_max_kw": 60, "efficiency": 1}
TARIFFS = {"grid_buy": 0.3, "grid_sell": 0.3, "gas": 0.04, "heat_min": 0.0, "heat_max": 0.4}
UNDERCUT, CAP = 0.75, 1.0  # as shares of the cap


def game_of(demands_kw, heater=True, **heat):
    load = {"kind": "heat_load", "owner": "users", "demand_kw": by_hour(*demands_kw), **heat}
    devices = {"boiler": BOILER, "heat": load} | ({"heater": HEATER} if heater else {})
    site = hourly_site(devices, TARIFFS, len(demands_kw))
    return Bilevel(make_game(site).market(first_window(site)).close())


def test_two_peaks_are_crossed_into_the_best_hour_of_each():
    game = game_of([100, 400])
    pieces = Pieces(game, Kkt(game))
    capped, undercutting = (pieces.climb(game.post(np.full(2, share))) for share in (CAP, 0.5))
    assert (capped.payoff, undercutting.payoff) == pytest.approx((14 + 119, 25 + 100), rel=1e-3)
    assert crossed_prices(game, pieces.kkt, capped, undercutting) == pytest.approx([UNDERCUT, CAP], abs=1e-3)
    assert crossed_prices(game, pieces.kkt, capped, capped) is None


def test_each_hour_ends_on_its_own_side_of_a_close_call():
    demands_kw = np.array([200, 220, 205, 215, 100, 400, 225, 195])
    game = game_of(demands_kw.tolist())
    best = np.maximum(0.25 * demands_kw, 0.35 * (demands_kw - 60)).sum()
    found = find_prices(game, None, lambda: None)
    assert found.payoff == pytest.approx(best, rel=2e-4)
    assert search_further(game, game.post(game.limits.high), 3).payoff == pytest.approx(best, rel=2e-4)
    assert np.array_equal(find_prices(game_of(demands_kw.tolist()), None, lambda: None).point, found.point)


@pytest.mark.parametrize(("worth", "held", "price"), [(0.8, True, 0.4), (0.7, False, 0.375)])
def test_a_replan_leaves_the_cap_only_if_that_pays(worth, held, price):
    # Demand is (worth − p) / 0.002, so a monopolist would ask (worth + 0.05) / 2.
    elastic = {"curtailable_share": 1.0, "value_per_kwh": worth, "value_slope_per_kw2h": 0.002}
    game = game_of([400], heater=False, **elastic)
    assert held_by_limits(game, game.post(game.limits.high)) == held
    found = find_prices(game, game.limits.high, lambda: None)
    assert 0.4 * found.point[game.price_columns] == pytest.approx([price], abs=1e-3)


def test_exact_proves_only_the_game_that_the_networks_let_stand(monkeypatch):
    searched, proven = [], []

    def search(game, *rest):
        searched.append(game)
        return find_prices(game, *rest)

    def prove(game, start, *_):
        proven.append(game)
        return start, start.payoff

    monkeypatch.setattr(equilibrium, "find_prices", search)
    monkeypatch.setattr(equilibrium, "prove", prove)
    assert first_plan(load_site("community", ["market.method=exact"])).upper_bound is not None
    assert len(searched) > 2
    assert proven == searched[-1:]


def test_a_blend_takes_each_hour_from_the_peak_that_earns_more_in_it():
    game = game_of([100, 400])
    pieces = Pieces(game, Kkt(game))
    peaks = [pieces.climb(game.post(np.full(2, share))).outcome for share in (CAP, 0.5)]
    quantities = blended_quantities(game, pieces.kkt, peaks)
    prices = Alternation(game, lambda: None).prices(quantities, OBEYING)
    assert prices == pytest.approx([UNDERCUT, CAP], abs=1e-2)


def test_a_tank_lets_the_leader_pay_for_a_start_in_the_fewest_and_cheapest_hours():
    # The engine's heat is free, but it runs only if its power is paid 0.2, and not the least of 0.1. The
    # PV then gets that too, so a start costs 0.1 a kWh of sun. Two hours of running fill the tank for all.
    sun_kw = [300, 900, 700, 800, 100, 600, 500, 400]
    engine = {"kind": "chp", "p_max_kw": 100, "efficiency": 0.5, "loss_share": 0, "heat_recovery": 1}
    tank = {"kind": "heat_tank", "capacity_kwh": 400, "charge_max_kw": 100, "discharge_max_kw": 100}
    ideal = {"charge_efficiency": 1, "discharge_efficiency": 1, "self_loss_per_h": 0, "soc_initial": 0.5}
    devices = {
        "engine": engine | {"owner": "maker"},
        "pv": {"kind": "pv", "owner": "maker", "p_max_kw": 1000, "available_kw": by_hour(*sun_kw)},
        "tank": tank | ideal | {"owner": "host"},
        "heat": {"kind": "heat_load", "owner": "users", "demand_kw": 25},
    }
    tariffs = {"grid_buy": 0.3, "grid_sell": 0.1, "gas": 0.1, "heat_min": 0, "heat_max": 0}
    parties = {"host": {"role": "operator"}, "maker": {"role": "producer"}, "users": {"role": "consumer"}}
    site = hourly_site(devices, tariffs | {"unmet_heat_per_kwh": 2}, 8, {"game": "park"}, parties)
    plan = first_plan(site)
    assert plan.schedules["engine"]["p_kw"] == pytest.approx([-100, 0, 0, 0, -100, 0, 0, 0], abs=0.5)
    assert plan.leader_payoff == pytest.approx(-0.1 * (300 + 100 + 2 * 100), rel=2e-3)


@pytest.mark.parametrize(("earlier_penalty", "drawn_kw"), [(0, 120), (1e6, 150)])
def test_a_replan_that_newly_passes_a_limit_searches_afresh(earlier_penalty, drawn_kw, monkeypatch):
    """At the tariff the users move 50 kW into the cheap hour. Nearly level prices keep them to the limit."""

    def stuck(game, earlier, check_deadline):
        return find_prices(game, None, check_deadline) if earlier is None else game.post(earlier)

    monkeypatch.setattr(equilibrium, "find_prices", stuck)
    parties = {"host": {"role": "operator", "import_max_kw": 120}, "users": {"role": "consumer"}}
    load = {"kind": "electric_load", "owner": "users", "demand_kw": 100, "shiftable_share": 0.5}
    site = hourly_site({"load": load}, {"grid_buy": by_hour(0.2, 0.3), "grid_sell": 0.05}, 2, None, parties)
    last = first_plan(site)
    last.prices["electricity"], last.leader_payoff = (
        np.array([0.2, 0.3]),
        last.leader_payoff - earlier_penalty,
    )
    plan = make_game(site).play(replace(first_window(site), previous=last))
    assert plan.schedules["load"]["p_kw"][0] == pytest.approx(drawn_kw, abs=0.1)
