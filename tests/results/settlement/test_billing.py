"""The bills of one hour. Every expected amount is worked out beside it."""

from collections import defaultdict

import numpy as np
import pytest
from support.sites import small_scenario

from equiwatt.results.settlement.billing import Period, Use, bill
from equiwatt.scenarios.errors import RunError
from equiwatt.scenarios.messages import Plan, Supply, Trade, Transfer
from equiwatt.scenarios.spec.scenario import Scenario

TARIFFS = {"grid_buy": 0.3, "grid_sell": 0.1, "gas": 0.05, "heat": 0.08, "unmet_heat": 2.0}
PARTIES = {
    "host": {"role": "operator"},
    "east": {"role": "operator"},
    "homes": {"role": "consumer"},
    "shops": {"role": "consumer", "operator": "east"},
    "mill": {"role": "producer"},
}
SCENARIO = Scenario.model_validate(small_scenario(parties=PARTIES))


def curves(*values):
    return [np.array([float(value)]) for value in values]


def supply(party, supplier, buy, sell, share=1, carrier="electricity", pool=""):
    return Supply(party, carrier, supplier, *curves(buy, sell, share), pool)


def amounts(uses, loss_kwh=0.0, tariffs=None, **terms):
    plan = Plan(np.array([0, 3600]), {}, **terms) if terms else None
    period = Period(1.0, TARIFFS | (tariffs or {}), dict.fromkeys(PARTIES, Use()) | uses, loss_kwh, plan)
    sums = defaultdict(float)
    for payment in bill(SCENARIO, period):
        sums[payment.payer, payment.payee, payment.purpose] += payment.amount
    return pytest.approx({key: amount for key, amount in sums.items() if abs(amount) > 1e-12})


def test_without_a_plan_everyone_pays_the_tariffs_and_the_host_bears_the_loss():
    uses = {"host": Use(-20, -50, 100, upkeep=1.5), "homes": Use(30, 50), "mill": Use(-5, -10)}
    assert amounts(uses, loss_kwh=2) == {
        ("host", "grid", "electricity"): -18 * 0.1,
        ("homes", "grid", "electricity"): 30 * 0.3,
        ("mill", "grid", "electricity"): -5 * 0.1,
        ("homes", "host", "heat"): 50 * 0.08,
        ("mill", "host", "heat"): -10 * 0.08,
        ("host", "gas", "gas"): 100 * 0.05,
        ("host", "upkeep", "upkeep"): 1.5,
    }


def test_surplus_gas_and_a_consumers_surplus_heat_earn_nothing():
    assert amounts({"homes": Use(heat_kwh=-4), "host": Use(gas_kwh=-9)}) == {}


def test_each_operator_buys_its_communitys_net_from_the_grid():
    uses = {"host": Use(-10), "homes": Use(30), "mill": Use(-8), "east": Use(-50), "shops": Use(20)}
    supplies = [supply("homes", "host", 0.25, 0.12), supply("mill", "host", 0.25, 0.12)]
    assert amounts(uses, loss_kwh=3, supplies=[*supplies, supply("shops", "east", 0.2, 0.15)]) == {
        ("homes", "host", "electricity"): 30 * 0.25,
        ("mill", "host", "electricity"): -8 * 0.12,
        ("host", "grid", "electricity"): (-10 + 30 - 8 + 3) * 0.3,
        ("shops", "east", "electricity"): 20 * 0.2,
        ("east", "grid", "electricity"): (-50 + 20) * 0.1,
    }


def test_an_operator_supplied_by_another_passes_on_its_customers_energy():
    supplies = [supply("east", "host", 0.22, 0.11), supply("shops", "east", 0.26, 0.1)]
    assert amounts({"east": Use(-5), "shops": Use(20)}, supplies=supplies) == {
        ("shops", "east", "electricity"): 20 * 0.26,
        ("east", "host", "electricity"): 15 * 0.22,
        ("host", "grid", "electricity"): 15 * 0.3,
    }


def test_suppliers_divide_the_energy_and_the_grid_bills_its_own_tariff():
    supplies = [supply("homes", "host", 0.2, 0.1, share=0.75), supply("homes", "grid", 0.01, 0.0, share=0.25)]
    assert amounts({"homes": Use(40), "host": Use(-30)}, supplies=supplies) == {
        ("homes", "host", "electricity"): 30 * 0.2,
        ("homes", "grid", "electricity"): 10 * 0.3,
    }


def test_a_pool_is_netted_before_its_price_is_chosen():
    supplies = [supply(party, "host", 0.25, 0.12, pool="street") for party in ("homes", "mill")]
    assert amounts({"homes": Use(30), "mill": Use(-10), "host": Use(-20)}, supplies=supplies) == {
        ("homes", "host", "electricity"): 30 * 0.25,
        ("mill", "host", "electricity"): -10 * 0.25,
    }


def test_a_trades_buyer_pays_for_what_is_sent_and_the_host_only_for_the_rest_of_the_loss():
    trade = Trade("mill", "east", "electricity", *curves(20, 19, 0.18))
    assert amounts({"mill": Use(-17), "east": Use(25)}, loss_kwh=4, trades=[trade]) == {
        ("east", "mill", "electricity trade"): 20 * 0.18,
        ("mill", "grid", "electricity"): 3 * 0.3,  # it made less than it sold
        ("east", "grid", "electricity"): 6 * 0.3,
        ("host", "grid", "electricity"): 3 * 0.3,  # and 3 + 6 + 3 is the import, 25 − 17 + 4
    }


def test_unmet_heat_is_paid_by_the_partys_own_supplier():
    uses = {"homes": Use(unmet_heat_kwh=3), "shops": Use(heat_kwh=10, unmet_heat_kwh=1), "east": Use(0, -10)}
    assert amounts(uses, supplies=[supply("shops", "east", 0.07, 0, carrier="heat")]) == {
        ("host", "homes", "unmet heat"): 3 * 2.0,
        ("east", "shops", "unmet heat"): 1 * 2.0,
        ("shops", "east", "heat"): 10 * 0.07,
    }


def test_at_negative_prices_the_buyer_is_paid_and_the_seller_pays():
    tariffs = {"grid_buy": -0.02, "grid_sell": -0.06}
    assert amounts({"homes": Use(50), "mill": Use(-10)}, tariffs=tariffs) == {
        ("homes", "grid", "electricity"): -1.0,
        ("mill", "grid", "electricity"): 0.6,
    }


def test_a_side_payment():
    transfer = Transfer("host", "homes", "flexibility", *curves(7))
    assert amounts({}, transfers=[transfer]) == {("host", "homes", "flexibility"): 7}


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"supplies": [supply("homes", "nobody", 1, 0)]}, "no party 'nobody'"),
        ({"supplies": [supply("homes", "grid", 1, 0, carrier="heat")]}, "no party 'grid'"),
        ({"transfers": [Transfer("host", "bank", "fee", *curves(1))]}, "no party 'bank'"),
        ({"supplies": [supply("east", "host", 1, 0), supply("host", "east", 1, 0)]}, "in a circle"),
    ],
)
def test_a_plan_that_cannot_be_settled_is_named(terms, message):
    with pytest.raises(RunError, match=message):
        amounts({}, **terms)
