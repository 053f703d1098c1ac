"""The prices that the aggregator may post (eqs. 7-10), and what is left of each day's caps."""

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.optim.components import Block, Formula
from equiwatt.controllers.optim.recipe import Flow
from equiwatt.controllers.pricing import PricingProblem
from equiwatt.controllers.pricing.posting import Posting
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Json

SIDES = ("buy", "sell")  # as a microgrid sees them
_MARKUP = 0.25  # on the grid's price: the paper's highest price is 1.5 where the grid's is 1.2


def daily_cap(b: Block) -> None:
    """Σ price[t]·hours[t] over a local day ≤ what the cap on its mean still allows."""

    def rule(b: Block, day: int) -> Formula:
        return sum(b.day_hours[day, t] * b.price[t] for t in b.day_hours_columns[day]) <= b.allowed[day]

    b.mean_price = pyo.Constraint(b.allowed.index_set(), rule=rule)


def ordered_prices(b: Block) -> None:
    """sell_price[t] ≤ buy_price[t]"""
    b.no_arbitrage = pyo.Constraint(b.steps, rule=lambda b, t: b.sell_price[t] <= b.buy_price[t])


@dataclass(frozen=True)
class _Limits:
    low: Array
    high: Array
    cap: Array  # over a day, the price's mean may not exceed the mean of this


class PriceRules:
    def __init__(self, window: Window, members: list[str]) -> None:
        self._window, self._limits = window, _limits(window)
        self._unspent = {f"{name}.{side}": _unspent(window, name, side) for name in members for side in SIDES}

    def post(self, problem: PricingProblem, members: list[str]) -> tuple[Flow, Flow]:
        """A buying and a selling price, which all these members get."""
        window, curves = self._window, []
        hours_by_day = (window.days == np.unique(window.days)[:, None]) * window.hours
        for side, limits in self._limits.items():
            name, leader_sells = f"{members[0]}.{side}", side == "buy"
            tariff = window.tariffs[f"grid_{side}"]
            posting = Posting.of(window, name, limits.low, limits.high, tariff, leader_sells)
            allowed = hours_by_day @ limits.cap
            allowed[0] += min(self._unspent[f"{member}.{side}"] for member in members)
            # An announced tariff can lift the lowest price above what is left, and then that price holds.
            allowed = np.maximum(allowed, hours_by_day @ posting.low)
            curves.append(problem.post(name, posting))
            problem.limits.add(
                daily_cap,
                name,
                price=curves[-1],
                day_hours=window.day_hours,
                allowed=allowed,
            )
        buy, sell = curves
        problem.limits.add(ordered_prices, members[0], buy_price=buy, sell_price=sell)
        return buy, sell

    def memory(self) -> Json:
        return {"unspent": self._unspent, "caps": {side: limits.cap for side, limits in self._limits.items()}}


def expected_prices(window: Window) -> tuple[Array, Array]:
    """A guess before any search: buying at the cap on its mean, and selling at its lowest."""
    buy, sell = _limits(window).values()
    return np.minimum(buy.cap, buy.high), sell.low


def _limits(window: Window) -> dict[str, _Limits]:
    """Limits under which the lowest prices are always allowed."""
    rules = window.scenario.market.microgrids
    buy, sell = rules.buy_price, rules.sell_price
    grid_buy, grid_sell = window.tariffs["grid_buy"], window.tariffs["grid_sell"]

    def given(value: float | None, default: Array | float) -> Array:
        return np.zeros(window.steps) + (default if value is None else value)

    def under(default: Array, *ceilings: float | None) -> Array:
        return np.minimum(default, min((c for c in ceilings if c is not None), default=np.inf))

    buy_low = np.maximum(
        given(buy.min, under(grid_sell, buy.max, buy.daily_mean_max)), given(sell.min, -np.inf)
    )
    buy_high = given(buy.max, np.maximum(grid_buy + _MARKUP * np.abs(grid_buy), buy_low))
    sell_low = given(sell.min, under(np.minimum(grid_sell, buy_low), sell.max, sell.daily_mean_max))
    sell_high = np.minimum(given(sell.max, np.maximum(grid_buy, sell_low)), buy_high)
    return {
        "buy": _Limits(buy_low, buy_high, given(buy.daily_mean_max, np.maximum(grid_buy, buy_low))),
        "sell": _Limits(sell_low, sell_high, given(sell.daily_mean_max, np.maximum(grid_buy, sell_low))),
    }


def _unspent(window: Window, member: str, side: str) -> float:
    """Σ (cap − price) × hours over what has been posted today. It is negative after dear hours."""
    previous, clock, curve = window.previous, window.scenario.time, f"{member}.{side}"
    if previous is None:
        return 0.0
    now_s = int(window.edges_s[0])
    today = np.array(
        [clock.local(int(at)).date() == clock.local(now_s).date() for at in previous.edges_s[:-1]]
    )
    past_h = np.diff(np.minimum(previous.edges_s, now_s)) / 3600 * today
    carried = previous.memory["unspent"][curve] if today[0] else 0.0
    return float(carried + past_h @ (previous.memory["caps"][side] - previous.prices[curve]))
