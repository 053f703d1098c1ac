"""In the games with a certificate of their own, a wrong plan shows in money."""

from dataclasses import replace

import numpy as np
import pytest
from support.regions import generator, load, solved
from support.windows import first_plan, hourly_site

from equiwatt.controllers.games.microgrids import game as microgrids
from equiwatt.controllers.games.region import rounds

TWO = {"a": ["ann"], "b": ["bob"]}


def test_a_microgrid_that_is_given_too_little_would_leave(monkeypatch):
    # The farm's 60 kWh earn 6 alone. Its half of the saving is another 6, and it is given 8 less than that.
    devices = {
        "wind": {"kind": "wind_turbine", "owner": "farm", "p_max_kw": 200, "available_kw": 60},
        "load": {"kind": "electric_load", "owner": "town", "demand_kw": 100},
    }
    parties = {"host": {"role": "operator"}, "farm": {"role": "producer"}, "town": {"role": "consumer"}}
    rules = {
        "scenarios": 1,
        "draws": 100,
        "split": "symmetric",
        "buy_price": {"min": 0.3},
        "sell_price": {"max": 0.1},
    }
    site = hourly_site(
        devices, {"grid_buy": 0.3, "grid_sell": 0.1}, 1, {"game": "microgrids", "microgrids": rules}, parties
    )
    assert first_plan(site).money_regrets == pytest.approx({"coalition": 0, "farm": 0, "town": 0}, abs=1e-4)

    fair = microgrids.nash_payments
    monkeypatch.setattr(microgrids, "nash_payments", lambda *arguments: fair(*arguments) + np.array([8, -8]))
    assert first_plan(site).money_regrets == pytest.approx({"coalition": 0, "farm": 2, "town": 0}, abs=1e-4)


def test_a_factory_that_curtails_for_nothing_loses_what_the_energy_was_worth(monkeypatch):
    # Each kWh is worth 0.5 and costs 0.2. The middle of its three intervals gives up 10 kW.
    load = {
        "kind": "electric_load",
        "owner": "users",
        "demand_kw": 100,
        "curtailable_share": 0.2,
        "value_per_kwh": 0.5,
    }
    rules = {"electric_intervals": 3, "electricity_base_price": 0.2, "electricity_slope_per_kw": 0}
    site = hourly_site(
        {"load": load}, {"grid_buy": 0.3, "grid_sell": 0.1}, 1, {"game": "industry", "industry": rules}
    )
    assert first_plan(site).money_regrets == {"users": 0}

    monkeypatch.setattr("equiwatt.controllers.games.industry.equilibrium.settle", lambda _, start, *__: start)
    assert first_plan(site).money_regrets == pytest.approx({"users": 3.0})


def test_an_operator_that_may_sell_only_part_at_a_high_price_loses_the_rest(monkeypatch):
    def overpriced(*arguments):
        clearing = clear(*arguments)
        return replace(clearing, prices={key: price + 0.1 for key, price in clearing.prices.items()})

    devices, clear = {"engine": generator("a", 0.5), "load": load("bob", 500)}, rounds.clear
    assert max(solved(TWO, devices).money_regret_shares.values()) < 1e-3
    monkeypatch.setattr(rounds, "clear", overpriced)
    assert solved(TWO, devices).money_regrets["a"] == pytest.approx(
        0.1 * (2000 - 450) * 4, rel=1e-2
    )  # in 4 hours
