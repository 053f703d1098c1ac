"""Solving a pricing problem by the scenario's method, and certifying the result."""

import time
from dataclasses import dataclass

from equiwatt.controllers.optim.matrices import Values
from equiwatt.controllers.optim.template import Cost
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.certificate import Claim, hand_over
from equiwatt.controllers.pricing.commitment import Commitments, Committed, Search
from equiwatt.controllers.pricing.exact import prove
from equiwatt.controllers.pricing.fast import find_prices
from equiwatt.controllers.pricing.limits import at_limits, outcome_at_caps
from equiwatt.controllers.pricing.money import MoneyRegret, enter_money_regrets, money_regrets
from equiwatt.controllers.pricing.postable import postable
from equiwatt.controllers.pricing.problem import PricingProblem
from equiwatt.controllers.pricing.search import search_prices
from equiwatt.controllers.window import Window, regrid
from equiwatt.scenarios.messages import Array, Plan

_NO_BOUND = (
    "With units that switch, `exact` bounds the prices of one commitment only, so it gives no upper_bound."
)
_GROWN = 0.1  # of the leader's money

MAKE_WHOLE = "make-whole payment"


@dataclass(frozen=True)
class Equilibrium:
    """Every figure comes from followers solved alone at the posted prices."""

    values: Values
    prices: dict[str, Array]
    payoffs: dict[str, float]  # without tie-breaks and penalties
    regrets: dict[str, float]  # of the followers
    leader_payoff: float  # what the leader maximises, and `upper_bound` limits
    upper_bound: float | None
    make_whole: dict[str, Array]  # by follower: what the leader pays it in each step to keep to the plan
    notes: list[str]
    money_regrets: dict[str, MoneyRegret]  # of the followers
    payoff_at_caps: float | None  # comparable with `leader_payoff`; in a day's first plan only
    money_at_caps: float | None  # the same without penalties, comparable with `payoffs`
    at_limits: dict[str, Array]

    def enter(self, plan: Plan) -> Plan:
        """Give a plan the figures in money, and those on the price limits."""
        enter_money_regrets(plan, self.money_regrets)
        plan.payoff_at_caps, plan.money_at_caps = self.payoff_at_caps, self.money_at_caps
        plan.at_limits = self.at_limits
        return plan


def find_equilibrium(problem: PricingProblem, window: Window) -> Equilibrium:
    """Starts from the previous plan's prices, if it has a curve of each name."""
    earlier, market, notes = _earlier_prices(problem, window), window.scenario.market, []
    if (dictated := _dictated(problem, window)) is not None:
        found, bound = Commitments(problem, window).answers(dictated), None
    else:
        found, bound = _searched(problem, window, earlier)
        if earlier is not None and market.method == "fast" and _penalty_grew(problem, window, found):
            found = max(found, _searched(problem, window, None)[0], key=lambda each: each.payoff)
        notes += [_NO_BOUND] * bool(market.method == "exact" and problem.matrices.integer.any())
    values, paid = (
        problem.matrices.at(found.point),
        {name: float(each.sum()) for name, each in found.make_whole.items()},
    )
    claims = {
        name: Claim([player], values, found.least_costs.get(name), paid.get(name, 0.0))
        for name, player in problem.followers.items()
    }
    hand_over(window, claims, {problem.leader.name: Claim([problem.leader], values)})
    scale = 1 + problem.risk_weight  # see `Risk`; a certain profit is its own CVaR
    capped = outcome_at_caps(problem, window) if problem.postings and window.first_of_day else None
    return Equilibrium(
        values,
        {name: values[curve] for name, curve in problem.curves.items()},
        {problem.leader.name: values.payoff(problem.leader) - sum(paid.values())}
        | {name: claim.payoff for name, claim in claims.items()},
        {name: claim.regret() for name, claim in claims.items()},
        found.payoff * scale,
        None if bound is None else bound * scale,
        found.make_whole,
        [*notes, *sorted(problem.notes)],
        money_regrets(claims, window),
        capped.payoff * scale if capped else None,
        problem.matrices.at(capped.point).payoff(problem.leader) if capped else None,
        at_limits(problem, values),
    )


def _dictated(problem: PricingProblem, window: Window) -> Array | None:
    """An outside agent's prices, on whole ticks. Posting them moves them into any limits among the prices."""
    limits = {name: (posting.low, posting.high) for name, posting in problem.postings.items()}
    if not (window.dictate and limits and (curves := window.dictate(limits))):
        return None
    tick = window.scenario.market.price_tick
    return problem.scaled_prices(
        {name: (curve / tick).round() * tick if tick else curve for name, curve in curves.items()}
    )


def _earlier_prices(problem: PricingProblem, window: Window) -> Array | None:
    previous = window.guess or window.previous
    if previous is None or not problem.curves.keys() <= previous.prices.keys():
        return None
    return problem.scaled_prices(
        {name: regrid(previous.prices[name], previous.edges_s, window.edges_s) for name in problem.curves}
    )


def _searched(
    problem: PricingProblem, window: Window, earlier: Array | None
) -> tuple[Committed, float | None]:
    if problem.matrices.integer.any():
        return _committed(problem, window, earlier), None
    return _postable(problem, Bilevel(problem), window, earlier, window.scenario.market.method)


def _penalty_grew(problem: PricingProblem, window: Window, found: Committed) -> bool:
    """Whether the leader passes its limits by far more than in the last plan.

    A search near the last prices may then be stuck on a poor peak. A limit that no prices can keep costs as
    much in every plan, and so starts no further search.
    """
    last, leader = window.guess or window.previous, problem.leader
    if last is None or last.leader_payoff is None or leader.name not in last.payoffs or problem.risk_weight:
        return False
    money = last.payoffs[leader.name]
    penalty = problem.matrices.at(found.point).cost(leader, costs=[Cost.PENALTY])
    return penalty > max(money - last.leader_payoff, 0.0) + _GROWN * abs(money)


def _committed(problem: PricingProblem, window: Window, earlier: Array | None) -> Committed:
    def by(method: str) -> Search:
        return lambda game, prices: _postable(problem, game, window, prices, method)[0].point

    method = window.scenario.market.method
    return Commitments(problem, window).search(earlier, by("fast"), None if method == "fast" else by(method))


def _postable(
    problem: PricingProblem, game: Bilevel, window: Window, earlier: Array | None, method: str
) -> tuple[Committed, float | None]:
    outcome, bound = _search(game, window, earlier, method)
    found = postable(problem, game, window, outcome, earlier)
    if bound is not None and found.payoff > bound:  # it limits what prices alone can bring
        bound = None if found.make_whole else found.payoff
    return found, bound


def _search(
    game: Bilevel, window: Window, earlier: Array | None, method: str
) -> tuple[Outcome, float | None]:
    market = window.scenario.market
    if not len(game.price_columns):
        outcome = game.post(game.limits.high)
        return outcome, outcome.payoff
    if method in ("icoa", "bcoa"):
        return search_prices(game, window), None
    outcome = find_prices(game, earlier, window.check_deadline)
    if method == "fast":
        return outcome, None
    time_limit_s = min(market.exact_time_limit, 0.9 * (window.deadline - time.monotonic()))
    return prove(game, outcome, max(time_limit_s, 0.0), market.exact_gap, market.solver)
