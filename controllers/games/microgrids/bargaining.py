"""Asymmetric Nash bargaining over the coalition's surplus (eqs. 29-35). Arrays are by member."""

from dataclasses import replace

import numpy as np
from scipy.optimize import lsq_linear

from equiwatt.scenarios.messages import Array, Trade, Transfer

_PULL = 1e-4  # towards the middle of a price's range: it only picks among prices that pay the same
_ROUNDING = 1e-7  # of the money that changes hands


def contribution_weights(sent_kwh: Array, received_kwh: Array) -> Array:
    """Eqs. 31-32, by which sending counts for more than receiving. Equal if nobody trades."""
    supplied, received = (kwh / (kwh.max() or 1.0) for kwh in (sent_kwh, received_kwh))
    weights = np.exp(supplied) - np.exp(-received)
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))


def nash_payments(alone: Array, together: Array, weights: Array) -> Array:
    """What each pays the others, given its costs alone and together.

    The product of gains to the power of their weights is largest where each gains its weight × the surplus.
    """
    return np.asarray(alone - together - weights * (alone - together).sum())


def price_trades(
    trades: list[Trade], payments: dict[str, float], hours: Array, prices: dict[str, Array]
) -> tuple[list[Trade], list[Transfer]]:
    """Peer prices that come as near to these payments as they can, and side payments for the rest.

    A peer price leaves both ends no worse off than with the aggregator, whose buying and selling `prices`
    are given by member. Each pair's price lies at the same place in that range in every step.
    """
    if not trades:
        return [], []
    members = np.array(list(payments))
    signs = np.array([1.0 * (members == trade.buyer) - (members == trade.seller) for trade in trades]).T
    sent_kw, received_kw = np.array([(trade.sent_kw, trade.received_kw) for trade in trades]).swapaxes(0, 1)
    buy, sell = np.array([(prices[t.buyer][0], prices[t.seller][1]) for t in trades]).swapaxes(0, 1)
    arriving = np.divide(received_kw, sent_kw, out=np.ones_like(sent_kw), where=sent_kw > 0)
    ranges = np.maximum(buy * arriving - sell, 0)
    at_stake = (sent_kw * ranges) @ hours
    due = np.array(list(payments.values())) - signs @ (sent_kw * sell) @ hours

    size = at_stake.max() or 1.0
    pulls = _PULL * np.sqrt(np.maximum(at_stake / size, _ROUNDING))
    matrix = np.vstack([signs * at_stake / size, np.diag(pulls)])
    places = lsq_linear(matrix, np.append(due / size, pulls / 2), (0, 1), "bvls", tol=1e-14).x
    agreed = sell + places[:, None] * ranges
    priced = [replace(trade, price=price) for trade, price in zip(trades, agreed, strict=True)]

    left = due - signs @ (at_stake * places)
    left[np.abs(left) < _ROUNDING * size] = 0.0
    owed = -left[left < 0].sum()
    return priced, [
        Transfer(payer, payee, "bargaining", np.full(len(hours), pays * -gets / owed / hours.sum()))
        for payer, pays in zip(payments, left, strict=True)
        for payee, gets in zip(payments, left, strict=True)
        if pays > 0 > gets
    ]
