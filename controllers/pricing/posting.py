"""What a leader may post: its limits, narrowed by `market.price_tick` and `market.commit`.

Where no whole tick lies within the limits, the limit that suits the followers is posted. A committed price
gives way only if a new grid tariff would let a party buy and sell at once for a profit.
"""

from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

ON_TICK = 1e-6  # of a tick: a price this near to one is on it


@dataclass(frozen=True)
class Posting:
    """The rules of one price curve."""

    low: Array
    high: Array
    tariff: Array  # what holds without a market, and so what a free price is drawn to
    leader_sells: bool
    limits: tuple[Array, Array]  # as `low` and `high` would be, were nothing committed

    @classmethod
    def of(
        cls, window: Window, name: str, low: Array, high: Array, tariff: Array, leader_sells: bool
    ) -> "Posting":
        """`name` is the curve's in `Plan.prices`."""
        high = np.maximum(low, high)
        # A committed price gives way only where a party could otherwise buy and sell at once for a profit.
        promised = committed_prices(window, name)
        promised = np.maximum(promised, low) if leader_sells else np.minimum(promised, high)
        if tick := window.scenario.market.price_tick:
            up, down = np.ceil(low / tick - ON_TICK) * tick, np.floor(high / tick + ON_TICK) * tick
            # Limits that hold no tick between them leave the one that suits the followers.
            between = low if leader_sells else high
            low, high = (np.where(up <= down, np.clip(end, low, high), between) for end in (up, down))
        free = np.isnan(promised)
        return cls(
            np.where(free, low, promised), np.where(free, high, promised), tariff, leader_sells, (low, high)
        )

    @property
    def favourable(self) -> Array:
        """The limit that suits the leader."""
        return self.high if self.leader_sells else self.low


def committed_prices(window: Window, name: str) -> Array:
    """What was posted earlier in this period of `market.commit`. NaN in the steps that are still open.

    The periods follow each other from the start of the run.
    """
    scenario, previous, starts_s = window.scenario, window.previous, window.edges_s[:-1]
    prices, period_s = np.full(window.steps, np.nan), scenario.market.commit
    if not period_s or previous is None or name not in previous.prices:
        return prices
    begun_s = starts_s[0] - (starts_s[0] - scenario.time.start_s) % period_s
    if previous.edges_s[0] >= begun_s:
        held = starts_s < min(begun_s + period_s, previous.edges_s[-1])
        prices[held] = previous.prices[name][np.searchsorted(previous.edges_s, starts_s[held], "right") - 1]
    return prices
