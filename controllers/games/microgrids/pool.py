"""Peer trade through the feeder (eqs. 13-14), and the loss on the way.

A member's energy carries half its marginal loss. A buyer pays for what is sent and gets what arrives, which
is slightly more if the trade relieves the feeder. On trade with the aggregator, the loss is a payment.
"""

from itertools import permutations

import numpy as np

from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Trade

_MOST_LOST = 0.25  # beyond this, a tangent to the feeder's loss means nothing


def loss_share(window: Window, member: str) -> Array:
    """The feeder's loss that falls to each kWh that a member draws: negative where feeding in causes loss.

    Loss is quadratic, so half the marginal losses add up to the whole. It is a mean over its devices.
    """
    known, devices = window.network.loss_factors, window.devices_of(member).values()
    factors = [known[d.feed_point] for d in devices if d.feed_point in known and "electricity" in d.carriers]
    return np.clip(np.mean(factors or [0 * window.hours], axis=0) / 2, -_MOST_LOST, _MOST_LOST)


def match(net_kw: dict[str, Array], loss_shares: dict[str, Array], noise_kw: float) -> list[Trade]:
    """Surpluses go to deficits pro rata, as far as both reach. An unpriced trade for each ordered pair.

    What is sent and what is received are worth the same at the substation.
    """
    referred_kw = {name: kw * (1 + loss_shares[name]) for name, kw in net_kw.items()}
    spare_kw = {name: np.where(kw < -noise_kw, -kw, 0.0) for name, kw in referred_kw.items()}
    short_kw = {name: np.where(kw > noise_kw, kw, 0.0) for name, kw in referred_kw.items()}
    larger_kw = np.maximum(sum(spare_kw.values()), sum(short_kw.values()))
    trades = []
    for seller, buyer in permutations(net_kw, 2):
        kw = spare_kw[seller] * short_kw[buyer] / np.where(larger_kw > 0, larger_kw, 1.0)
        sent_kw, received_kw = (kw / (1 + loss_shares[name]) for name in (seller, buyer))
        trades.append(Trade(seller, buyer, "electricity", sent_kw, received_kw, np.zeros(len(kw))))
    return trades
