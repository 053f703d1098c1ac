"""Solving a pricing problem by the scenario's method, and certifying the result."""

import time
from dataclasses import dataclass

from equiwatt.controllers.optim.matrices import Values
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.certificate import Claim, hand_over
from equiwatt.controllers.pricing.exact import prove
from equiwatt.controllers.pricing.fast import find_prices
from equiwatt.controllers.pricing.problem import PricingProblem
from equiwatt.controllers.pricing.search import search_prices
from equiwatt.controllers.window import Window, regrid
from equiwatt.scenarios.messages import Array


@dataclass(frozen=True)
class Equilibrium:
    """Every figure comes from followers solved alone at the posted prices."""

    values: Values
    prices: dict[str, Array]
    payoffs: dict[str, float]  # without tie-breaks and penalties
    regrets: dict[str, float]  # of the followers
    leader_payoff: float  # what the leader maximises, and `upper_bound` limits
    upper_bound: float | None


def find_equilibrium(problem: PricingProblem, window: Window) -> Equilibrium:
    """Starts from the previous plan's prices, if it has a curve of each name."""
    game = Bilevel(problem)
    outcome, bound = _search(problem, game, window)
    values = game.matrices.at(outcome.point)
    claims = {name: Claim([player], values) for name, player in problem.followers.items()}
    hand_over(window, claims, {problem.leader.name: Claim([problem.leader], values)})
    scale = 1 + problem.risk_weight  # see `Risk`; a certain profit is its own CVaR
    return Equilibrium(
        values,
        {name: values[curve] for name, curve in problem.curves.items()},
        {problem.leader.name: values.payoff(problem.leader)}
        | {name: claim.payoff for name, claim in claims.items()},
        {name: claim.regret() for name, claim in claims.items()},
        outcome.payoff * scale,
        None if bound is None else bound * scale,
    )


def _search(problem: PricingProblem, game: Bilevel, window: Window) -> tuple[Outcome, float | None]:
    market, previous = window.scenario.market, window.guess or window.previous
    if not len(game.price_columns):
        outcome = game.post(game.limits.high)
        return outcome, outcome.payoff
    if market.method in ("icoa", "bcoa"):
        return search_prices(game, window), None
    earlier = None
    if previous is not None and problem.curves.keys() <= previous.prices.keys():
        curves = {
            name: regrid(previous.prices[name], previous.edges_s, window.edges_s) for name in problem.curves
        }
        earlier = problem.scaled_prices(curves)
    outcome = find_prices(game, earlier, window.check_deadline)
    if market.method == "fast":
        return outcome, None
    time_limit_s = min(market.exact_time_limit, 0.9 * (window.deadline - time.monotonic()))
    return prove(game, outcome, max(time_limit_s, 0.0), market.exact_gap, market.solver)
