"""The bargain against the paper's figures and a numerical maximum of the Nash product."""

import numpy as np
import pytest
from scipy.optimize import minimize

from equiwatt.controllers.games.microgrids.bargaining import contribution_weights, nash_payments, price_trades
from equiwatt.scenarios.messages import Trade


def test_weights_from_the_papers_shared_energy():
    # Table 4 at L = 0.01, through eq. 31: e − 1, e^(7.69 / 10.84) − 1 and 1 − 1/e, normalised.
    weights = contribution_weights(np.array([10.84, 7.69, 0]), np.array([0, 0, 18.52]))
    assert weights == pytest.approx([0.508, 0.305, 0.187], abs=1e-3)


def test_weights_are_equal_if_nobody_trades_and_zero_for_a_bystander():
    assert contribution_weights(np.zeros(4), np.zeros(4)) == pytest.approx([0.25] * 4)
    assert contribution_weights(np.array([5.0, 0, 0]), np.array([0, 5.0, 0]))[2] == 0


@pytest.mark.parametrize("seed", range(8))
def test_the_closed_form_maximises_the_nash_product(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 7)
    alone, savings = rng.normal(0, 5, count), rng.normal(0, 1, count)
    savings += (rng.uniform(1, 3) - savings.sum()) / count
    weights = contribution_weights(*rng.uniform(0.2, 9, (2, count)))
    found = minimize(
        lambda paid: -weights @ np.log(savings - paid),
        savings - savings.mean(),
        method="SLSQP",
        bounds=[(None, saving - 1e-6) for saving in savings],
        constraints={"type": "eq", "fun": np.sum},
        options={"ftol": 1e-14},
    )
    assert nash_payments(alone, alone - savings, weights) == pytest.approx(found.x, abs=1e-5)


@pytest.mark.parametrize(("due", "price", "side_payment"), [(40, 0.2, 0), (70, 0.27, 16), (5, 0.1, -15)])
def test_a_peer_price_stays_in_its_range_and_a_side_payment_does_the_rest(due, price, side_payment):
    # 200 kWh are sent and 180 arrive. The seller could get 0.1, and the buyer would pay 0.3 × 0.9 for each.
    hours, level = np.array([0.5, 1.5]), np.ones(2)
    trade = Trade("farm", "town", "electricity", 100 * level, 90 * level, 0 * level)
    prices = dict.fromkeys(("farm", "town"), np.array([0.3 * level, 0.1 * level]))
    (priced,), transfers = price_trades([trade], {"farm": -due, "town": due}, hours, prices)
    assert priced.price == pytest.approx([price] * 2)
    paid = sum((1 if one.payer == "town" else -1) * one.money_per_h @ hours for one in transfers)
    assert paid == pytest.approx(side_payment, abs=1e-5)
