"""Regret in money: what a player could gain with the tie-break, and all else that only steers, left out.

Penalties stay in, so that no gain comes from breaking a limit further than the plan does.

Steering is also what stops a plan from charging and discharging a store at once. At negative prices that
would earn money, so there this regret counts a gain that no real store could collect.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Player
from equiwatt.controllers.optim.qp import Solver, solve_independently
from equiwatt.controllers.optim.template import Cost
from equiwatt.controllers.pricing.answers import best_answer
from equiwatt.controllers.pricing.certificate import Claim
from equiwatt.controllers.pricing.duality import duality_gaps
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Plan

UNSTEERED = (Cost.MONEY, Cost.PENALTY)
# By how much of its payoff a regret may be overstated: in a day's first plan, and in the re-plans.
_FINE, _COARSE = 1e-7, 2e-5
_SWITCHING_GAP = 1e-4  # the same where units switch on and off


@dataclass(frozen=True)
class MoneyRegret:
    gain: float  # an upper limit
    share: float  # of the payoff; or how far the plan breaks one of the player's limits, if that is more


def money_regrets(claims: Mapping[str, Claim], window: Window) -> dict[str, MoneyRegret]:
    """The claims are all on the same `Values`, and no claim's problem reads another's choice."""
    if not claims:
        return {}
    values = next(iter(claims.values())).values
    teams, sizes = [claim.players for claim in claims.values()], [claim.size for claim in claims.values()]
    least = least_costs(values.matrices, teams, values.point, np.array(sizes), window)
    regrets = {}
    for (name, claim), least_cost in zip(claims.items(), least.tolist(), strict=True):
        gain = max(values.cost(*claim.players, costs=UNSTEERED) - claim.make_whole - least_cost, 0.0)
        regrets[name] = MoneyRegret(gain, max(gain / claim.size, claim.breach))
    return regrets


def enter_money_regrets(plan: Plan, regrets: Mapping[str, MoneyRegret]) -> None:
    plan.money_regrets |= {name: regret.gain for name, regret in regrets.items()}
    plan.money_regret_shares |= {name: regret.share for name, regret in regrets.items()}


def least_costs(
    matrices: Matrices, teams: Sequence[Sequence[Player]], point: Array, sizes: Array, window: Window
) -> Array:
    """For each team, a cost that none of its choices beats, with all others held at `point`.

    One solve for all teams gives multipliers, and from those follows a bound that is true whatever the solver
    did. A team whose bound is not tight to a small share of its `sizes` is solved alone, by Clarabel.
    """
    accuracy = _FINE if window.first_of_day else _COARSE
    least, gaps = _dual_bounds(matrices, teams, point, accuracy)
    for at, players in enumerate(teams):
        integer = matrices.integer[matrices.columns(*players)]
        if integer.any() or not abs(gaps[at]) <= accuracy * sizes[at]:
            window.check_deadline()
            program = matrices.qp(players, point, UNSTEERED)
            least[at] = (
                best_answer(program, integer, window, _SWITCHING_GAP).least_cost
                if integer.any()
                else solve_independently(program)[1]
            )
    return least


def _dual_bounds(
    matrices: Matrices, teams: Sequence[Sequence[Player]], point: Array, tolerance: float
) -> tuple[Array, Array]:
    """By team: a cost that none beats, and how far above it the solver stopped."""
    players = [player for team in teams for player in team]
    qp = matrices.qp(players, point, UNSTEERED)
    found = Solver(qp, tolerance=tolerance / 10).attempt(qp)
    if found is None:
        return np.full(len(teams), -np.inf), np.full(len(teams), np.inf)
    answered, gaps = point.copy(), duality_gaps(matrices, teams, qp, found)
    answered[matrices.columns(*players)] = found.x
    values = matrices.at(answered)
    return np.array([values.cost(*team, costs=UNSTEERED) for team in teams]) - gaps, gaps
