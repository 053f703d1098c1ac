"""The bundled case, and a region in a run."""

import numpy as np
import pytest
from support.regions import arrivals_kw, boiler, generator, heat_load, load, pv, region_site
from support.running import run_site
from support.windows import first_plan

from equiwatt.inputs.load import load_site


@pytest.fixture(scope="module")
def case():
    site = load_site("region")
    return site, first_plan(site)


def test_the_case_is_at_an_equilibrium_in_which_everyone_gains_by_trade(case):
    site, plan = case
    assert max(plan.regrets.values()) <= 1e-3
    communities = plan.details["communities"].values()
    assert sum(len(alliance) for own in communities for alliance in own["alliances"]) == 62
    assert all(own["payoff"] > own["payoff_without_trade"] for own in communities)
    assert list(plan.payoffs) == list(site.scenario.parties)


def test_the_cases_trades_lose_and_lag_as_its_networks_say(case):
    _, plan = case
    cable_km = {"cies2": 0.0, "cies1": 2.0, "cies3": 2.5}
    assert {trade.carrier for trade in plan.trades} == {"electricity", "heat"}
    for trade in plan.trades:
        if trade.carrier == "electricity":
            ohms = 0.313 * (cable_km[trade.seller] + cable_km[trade.buyer])
            expected_kw = trade.sent_kw - trade.sent_kw**2 * ohms / (1000 * 10**2)
        else:
            branch = {"cies1": 0.2 * 500 / 2.5, "cies3": 0.21 * 800 / 4}[trade.buyer]
            kept = np.exp(-(0.24 * 400 / 6.5 + branch) / 4190)
            delay_s = plan.network[f"hub{trade.buyer[-1]}.delay_s"][0]
            expected_kw = arrivals_kw(plan.edges_s, kept * trade.sent_kw, delay_s)
        assert trade.received_kw == pytest.approx(expected_kw, abs=0.1)


def test_the_case_plots_its_alliances_strategies_and_trades(case):
    plots = {plot["title"]: plot for plot in case[1].details["plots"]}
    assert len(plots["Alliances"]["nodes"]) == 62
    assert {"Trades of electricity", "Trades of heat"} <= plots.keys()
    evolutions = [plot["series"] for title, plot in plots.items() if title.startswith("Strategies")]
    assert [max(shares[-1] for shares in series.values()) for series in evolutions] == pytest.approx(
        [1, 1, 1]
    )


def test_a_run_settles_what_was_planned_when_the_forecast_is_right(tmp_path):
    devices = {
        "engine": generator("a", 0.5),
        "cheap": boiler("a", 0.21),
        "dear": boiler("b", 0.28),
        "anns": load("ann", 50),
        "bobs": load("bob", 300),
        "heat": heat_load("bob", 100),
        "bens": pv("ben", 80),
        "beas": pv("bea", 120),
    }
    parties = {"a": ["ann"], "b": ["bob", "ben", "bea"]}
    site = region_site(parties, devices, "time.duration=4h", rules={"alliances": {"count": 2}})
    plan = first_plan(site)
    assert len(plan.trades) == 2
    summary = run_site(site, tmp_path / "run").summary
    assert summary["fallback_intervals"] == 0
    assert summary["payoffs"] == pytest.approx(plan.payoffs, abs=0.5)
