"""From a search's outcome to prices that can be posted: free prices fixed, and all on whole ticks."""

from dataclasses import replace

from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.commitment import Committed
from equiwatt.controllers.pricing.duality import duality_gaps
from equiwatt.controllers.pricing.free_prices import fix_free_prices
from equiwatt.controllers.pricing.problem import PricingProblem
from equiwatt.controllers.pricing.requests import Requests
from equiwatt.controllers.pricing.ticks import Ticks
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

_NOT_WORTH_PAYING = 0.01  # of the leader's payoff: for less, it keeps to prices alone
_TIGHT = 1e-8  # of a follower's payoff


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
        quick = not window.first_of_day and not integer.any()
        return Committed(outcome.point, outcome.payoff, _least_costs(problem, game, outcome) if quick else {})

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


def _least_costs(problem: PricingProblem, game: Bilevel, outcome: Outcome) -> dict[str, float]:
    """For each follower whose answer the search's own multipliers prove, which spares the certificate a
    solve.
    """
    if not len(game.follower_columns):
        return {}
    charges = game.charges(outcome.point[game.price_columns])
    program = replace(game.followers, linear=game.followers.linear + charges / game.units)
    teams = [[player] for player in problem.followers.values()]
    gaps, values = (
        duality_gaps(game.matrices, teams, program, outcome.answer),
        game.matrices.at(outcome.point),
    )
    least_costs, end = {}, 0
    for (name, player), gap in zip(problem.followers.items(), gaps.tolist(), strict=True):
        end += len(game.matrices.columns(player))
        in_money = gap * float(game.units[end - 1])
        if abs(in_money) <= _TIGHT * abs(values.payoff(player)):
            least_costs[name] = values.cost(player) - in_money
    return least_costs
