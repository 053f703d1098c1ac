"""The aggregator's worst outcomes: scenarios that keep them, and a check on draws that no plan has seen.

A draw's true profit takes a solve. So draws are first ranked by a rough profit, in which no microgrid moves a
device, and only a sample of them is solved.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from equiwatt.controllers.games.microgrids.accounts import answers_to, posted_curves, scenario_profits
from equiwatt.controllers.games.microgrids.market import Market
from equiwatt.controllers.games.microgrids.prices import expected_prices
from equiwatt.controllers.pricing import find_equilibrium
from equiwatt.controllers.pricing.risk import tail
from equiwatt.controllers.ties import with_fast_method
from equiwatt.controllers.uncertainty import Ensemble, Tail, draw_ensemble, reduced_ensemble, with_tail
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Plan
from equiwatt.scenarios.spec.devices import ElectricLoad

_DRAWS = 2_000
_SOLVED_DRAWS = 100
_AT_ONCE = 10  # scenarios in one program
_FOR_PLANNING, _FOR_CHECKING = 0, 1  # streams of random numbers

Prices = Mapping[tuple[str, ...], tuple[Array, Array]]  # buying and selling, by the members of an account


def market_with_tail(window: Window) -> Market:
    """The game on scenarios of which some stand for the worst 1 − `confidence` of the draws.

    Which draws are worst depends on the prices. So a day's first plan is tried once, and its worst scenarios
    are then picked anew by their true profit. The market's window has the trial's prices as its guess.
    """
    scenario, rules = window.scenario, window.scenario.market.microgrids
    members = tuple(name for name in scenario.parties if name != scenario.host)
    accounts = [members] if rules.peer_trade else [(name,) for name in members]
    prices = dict.fromkeys(accounts, expected_prices(window))
    worst = Tail(1 - rules.confidence, lambda drawn: rough_profits(window, drawn, prices))
    ensemble = reduced_ensemble(window, rules.draws, rules.scenarios, certain_steps=1, tail=worst)
    market = Market(window, ensemble, rules.peer_trade)
    if not (window.first_of_day and ensemble.tail_count):
        return market
    if (guess := window.guess) is None:
        trial = find_equilibrium(market.problem, with_fast_method(window))
        guess = Plan(window.edges_s, {}, prices=posted_curves(market, trial.values))
    sample, profits = _solved_sample(market, guess.prices, _FOR_PLANNING)
    shares = ensemble.probabilities[-ensemble.tail_count :]
    picked = _standing_for(
        profits, tail(profits, sample.probabilities, rules.confidence), shares / shares.sum()
    )
    ensemble = with_tail(window, ensemble, sample.only(picked).available_kw)
    return Market(replace(window, guess=guess), ensemble, rules.peer_trade)


def fresh_cvar(market: Market, curves: dict[str, Array]) -> float:
    """The CVaR that the posted `curves` bring on new draws."""
    sample, profits = _solved_sample(market, curves, _FOR_CHECKING)
    return float(tail(profits, sample.probabilities, market.problem.confidence) @ profits)


def _solved_sample(market: Market, curves: dict[str, Array], stream: int) -> tuple[Ensemble, Array]:
    """New draws with their probabilities, and the profit in each once the microgrids have answered `curves`.

    The draws are cut into strata by their rough profit, narrowest among the worst. One is picked from each at
    random, and takes its probability. A poor ranking thus adds scatter, but favours no outcome.
    """
    window, rng = market.window, market.window.rng().spawn(2)[stream]
    drawn = draw_ensemble(window, _DRAWS, rng, certain_steps=1)
    uncertain = any(np.ptp(outputs_kw, axis=0).any() for outputs_kw in drawn.available_kw.values())
    accounts = [tuple(player.owners) for player in market.problem.followers.values()]
    prices = {each: (curves[f"{each[0]}.buy"], curves[f"{each[0]}.sell"]) for each in accounts}
    ranked = np.argsort(rough_profits(window, drawn, prices), kind="stable")
    edges = np.unique(np.round(_DRAWS * np.linspace(0, 1, 1 + (_SOLVED_DRAWS if uncertain else 1)) ** 2))
    picked, profits = ranked[rng.integers(edges[:-1].astype(int), edges[1:].astype(int))], []
    for first in range(0, len(picked), _AT_ONCE):
        window.check_deadline()
        again = Market(window, drawn.only(picked[first : first + _AT_ONCE]), market.pooled)
        profits += scenario_profits(again, answers_to(again, curves)).tolist()
    return replace(drawn.only(picked), probabilities=np.diff(edges) / _DRAWS), np.array(profits)


def _standing_for(profits: Array, weights: Array, shares: Array) -> np.ndarray:
    """Cuts the weighted draws into slices of these shares, best first.

    For each, the draw nearest its mean.
    """
    order = np.argsort(-profits, kind="stable")
    reached, area = (np.append(0.0, np.cumsum(each[order])) for each in (weights, weights * profits))
    means = np.diff(np.interp(np.append(0.0, np.cumsum(shares)), reached, area)) / shares
    return np.asarray(np.abs(profits - means[:, None]).argmin(axis=1))


def rough_profits(window: Window, drawn: Ensemble, prices: Prices) -> Array:
    """By draw: what the accounts pay for their demand less their wind and sun, less the grid's bill."""

    def net_kw(*owners: str) -> Array:
        total_kw = np.zeros((len(drawn.probabilities), window.steps))
        for name, device in window.devices_of(*owners).items():
            if isinstance(device, ElectricLoad):
                total_kw += window.forecasts[f"{name}.demand_kw"]
            total_kw -= drawn.available_kw.get(name, 0.0)
        return total_kw

    def bills(kw: Array, buy: Array, sell: Array) -> Array:
        return np.asarray((kw * np.where(kw > 0, buy, sell)) @ window.hours)

    grid = bills(net_kw(*window.scenario.parties), window.tariffs["grid_buy"], window.tariffs["grid_sell"])
    return sum((bills(net_kw(*members), *pair) for members, pair in prices.items()), -grid)
