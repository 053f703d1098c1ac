"""From a search's outcome to prices that can be posted: free prices fixed, and all on whole ticks."""

from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.commitment import Committed
from equiwatt.controllers.pricing.free_prices import fix_free_prices
from equiwatt.controllers.pricing.problem import PricingProblem
from equiwatt.controllers.pricing.requests import Requests
from equiwatt.controllers.pricing.ticks import Ticks
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

_NOT_WORTH_PAYING = 0.01  # of the leader's payoff: for less, it keeps to prices alone


def postable(
    problem: PricingProblem, game: Bilevel, window: Window, outcome: Outcome, earlier: Array | None
) -> Committed:
    """`game` is the problem's, or what is left of it with the units held on or off."""
    integer, tick = problem.matrices.integer, window.scenario.market.price_tick
    # A price is not free if it is what keeps a follower's unit off, and the convex game cannot tell.
    may_move = (
        len(game.price_columns) and not integer[problem.matrices.columns(*problem.followers.values())].any()
    )

    def fixed(outcome: Outcome) -> Outcome:
        return fix_free_prices(problem, game, outcome, window.hours) if may_move else outcome

    if problem.postings:
        outcome = fixed(outcome)
    if not problem.postings or not tick:
        return Committed(outcome.point, outcome.payoff, {})

    ticks = Ticks(problem, game, window, tick, game.post)
    plain = ticks.search(outcome, earlier)
    plain = ticks.towards(plain, fixed(plain))
    enough = plain.payoff + _NOT_WORTH_PAYING * abs(plain.payoff)
    # Committed prices leave the search nothing to choose, so its payoff then says nothing of what is lost.
    if not integer.any() and (outcome.payoff > enough or window.scenario.market.commit):
        requests = Requests(problem, game)
        paying = requests.paid(Ticks(problem, game, window, tick, requests.post).search(outcome, earlier))
        if paying.payoff > enough:
            return paying
    return Committed(plain.point, plain.payoff, {})
