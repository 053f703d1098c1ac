"""Units that switch on and off, in hubs and in alliances."""

import pytest
from support.regions import generator, load, region_site, solved
from support.running import run_site

from equiwatt.controllers.games.region import negotiation

ALL_CUSTOM = {"choice_base": 1, "choice_gain": 0}
LOW_THEN_HIGH = {"daily": {"00:00": 20, "02:00": 150}}


def engine(owner, cost=0.5, **keys):
    return generator(owner, cost, p_max_kw=200, min_load_share=0.5, **keys)


def test_a_hub_runs_its_engine_only_where_the_least_load_pays():
    # At 100 kW for a load of 20, the engine would cost 50 − 0.2 × 80, and the grid costs 20.
    devices = {"engine": engine("op", start_cost=10), "load": load("user", LOW_THEN_HIGH)}
    plan = solved({"op": ["user"]}, devices, "tariffs.grid_sell=0.2", rules=ALL_CUSTOM)
    assert -plan.schedules["engine"]["p_kw"] == pytest.approx([0, 0, 150, 150], abs=0.01)
    assert plan.payoffs["op"] == pytest.approx(2 * 150 * 0.5 - 10, rel=1e-4)
    assert max(plan.regrets.values()) <= 1e-4


def test_a_wrong_commitment_shows_as_the_operators_regret(monkeypatch):
    monkeypatch.setattr(
        negotiation,
        "commitment_at",
        lambda *point, at=negotiation.commitment_at: dict.fromkeys(at(*point), 0),
    )
    devices = {"engine": engine("op", start_cost=10), "load": load("user", 150)}
    plan = solved({"op": ["user"]}, devices, rules=ALL_CUSTOM)
    assert plan.money_regrets["op"] == pytest.approx(4 * 150 * 0.5 - 10, rel=1e-3)
    assert not plan.details["converged"]


def test_an_engine_that_only_trade_can_fill_is_started_for_it():
    devices = {"engine": engine("a"), "anns": load("ann", 10), "bobs": load("bob", 500)}
    plan = solved({"a": ["ann"], "b": ["bob"]}, devices, "tariffs.grid_sell=0", rules=ALL_CUSTOM)
    assert plan.trades[0].sent_kw == pytest.approx(190, rel=1e-4)
    assert plan.details["communities"]["a"]["payoff_without_trade"] == pytest.approx(-40, rel=1e-4)
    assert plan.details["converged"]


def test_a_start_that_the_clearing_price_does_not_cover_shows_as_regret():
    # The engine has room to spare, so it sells at its marginal cost, and would rather not have started.
    devices = {"engine": engine("a", start_cost=30), "bobs": load("bob", 150)}
    plan = solved({"a": [], "b": ["bob"]}, devices, "tariffs.grid_sell=0", rules=ALL_CUSTOM)
    assert -plan.schedules["engine"]["p_kw"] == pytest.approx(150, rel=1e-4)
    assert plan.money_regrets["a"] == pytest.approx(30, rel=1e-3)
    assert not plan.details["converged"]


def test_an_alliance_switches_its_own_engine_and_is_certified():
    devices = {"engine": engine("user", 0.7, start_cost=10), "load": load("user", LOW_THEN_HIGH)}
    plan = solved({"op": ["user"]}, devices, rules=ALL_CUSTOM)
    assert -plan.schedules["engine"]["p_kw"] == pytest.approx([0, 0, 150, 150], abs=0.5)
    assert plan.regrets["op alliance 1"] <= 1e-4


def test_an_alliance_is_paid_what_it_gives_up_by_leaving_its_engine_off(tmp_path):
    # Its own power would cost 0.8 and the hub's costs 0.5. Whatever the price, the user ends up paying 0.8.
    devices = {"own": engine("user", 0.8), "hubs": generator("op", 0.5), "load": load("user", 100)}
    site = region_site({"op": ["user"]}, devices, "time.duration=2h", rules=ALL_CUSTOM)
    plan = solved({"op": ["user"]}, devices, rules=ALL_CUSTOM)
    assert plan.schedules["own"]["p_kw"] == pytest.approx(0, abs=0.01)
    assert plan.payoffs == pytest.approx({"op": 400 * 0.3, "user": -400 * 0.8}, rel=0.01)
    assert [(transfer.payer, transfer.payee) for transfer in plan.transfers] == [("op", "user")]
    assert plan.regrets["op alliance 1"] <= 1e-4
    summary = run_site(site, tmp_path / "run").summary
    assert summary["fallback_intervals"] == 0
    assert summary["payoffs"]["user"] == pytest.approx(-200 * 0.8, rel=0.01)
