"""The aggregator's worst outcomes, on a site whose profit in any draw is plain arithmetic."""

import numpy as np
import pytest
from support.windows import first_plan, first_window, hourly_site

from equiwatt.controllers.games.microgrids import game
from equiwatt.controllers.games.microgrids.market import Market
from equiwatt.controllers.uncertainty import draw_ensemble, reduced_ensemble
from equiwatt.controllers.uncertainty.reduction import reduce_keeping_tail

MARGIN = 0.2  # the grid pays 0.3, and the aggregator may pay the farm 0.1


@pytest.fixture(scope="module")
def site():
    wind = {"kind": "wind_turbine", "owner": "farm", "p_max_kw": 200, "available_kw": 80}
    rules = {"draws": 2000, "risk_weight": 1, "sell_price": {"min": 0.1, "max": 0.1}}
    parties = {"host": {"role": "operator"}, "farm": {"role": "producer"}}
    market = {"game": "microgrids", "microgrids": rules}
    return hourly_site({"wind": wind}, {"grid_buy": 0.4, "grid_sell": 0.3}, 12, market, parties)


@pytest.fixture(scope="module")
def profits(site):
    drawn = draw_ensemble(first_window(site), 20_000, np.random.default_rng(7), certain_steps=1)
    return np.sort(MARGIN * drawn.available_kw["wind"].sum(axis=1))


def test_both_cvars_agree_with_the_worst_twentieth_of_many_draws(site, profits):
    details = first_plan(site).details
    assert details["cvar_fresh"] == pytest.approx(profits[:1000].mean(), abs=0.02 * profits.mean())
    assert details["cvar"] == pytest.approx(profits[:1000].mean(), abs=0.1 * profits.mean())
    assert not details["notes"]


def test_fresh_draws_expose_scenarios_that_hide_the_risk(site, profits, monkeypatch):
    def blind(window):
        return Market(window, reduced_ensemble(window, 2000, 2, certain_steps=1), peer_trade=False)

    monkeypatch.setattr(game, "market_with_tail", blind)
    details = first_plan(site).details
    assert details["cvar_fresh"] == pytest.approx(profits[:1000].mean(), abs=0.02 * profits.mean())
    assert details["cvar"] - details["cvar_fresh"] > 0.1 * profits.mean()
    assert "its scenarios misjudge the risk" in details["notes"][0]


@pytest.mark.parametrize(("keep", "share"), [(2, 0.05), (10, 0.05), (10, 0.5), (10, 0.001)])
def test_the_tail_keeps_its_own_probability(keep, share):
    points = np.random.default_rng(0).normal(size=(1000, 12))
    scores = points.sum(axis=1)
    found = reduce_keeping_tail(points, keep, scores, share)
    in_tail = scores[found.kept] <= np.sort(scores)[round(1000 * share) - 1]
    assert len(set(found.kept)) == keep and found.probabilities.sum() == pytest.approx(1)
    assert found.probabilities[in_tail].sum() == pytest.approx(share)
