"""A user's choice of a plan as a linear program (eqs. 29-30), for `--models` and `solution.pyomo`."""

import math

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.games.industry.plans import Plans
from equiwatt.controllers.games.industry.users import Choices
from equiwatt.controllers.models.delay import banded
from equiwatt.controllers.optim.components import Block, Formula
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Program
from equiwatt.controllers.pricing.certificate import Claim


def mixed_strategy(b: Block) -> None:
    """In each step t, a user plays each allowed strategy k with a probability.

    pair[t, m, n] is the probability of the heat interval m in t, and n in the step that sets t's heat price.
    The steps form trees, so no mixture beats the best single plan.
    """
    b.strategies = pyo.RangeSet(0, len(b.utility) // len(b.steps) - 1)
    b.heat = pyo.RangeSet(0, math.isqrt(len(b.heat_bill) // len(b.steps)) - 1)
    b.probability = pyo.Var(b.steps, b.strategies, bounds=lambda b, t, k: (0, b.allowed[t, k]))
    b.pair = pyo.Var(b.steps, b.heat, b.heat, bounds=(0, 1))
    b.plays_one = pyo.Constraint(b.steps, rule=plays_one)
    b.heat_now = pyo.Constraint(b.steps, b.heat, rule=heat_now)
    b.heat_earlier = pyo.Constraint(b.steps, b.heat, rule=heat_earlier)
    b.expected_utility = pyo.Objective(b.steps, rule=expected_utility, sense=pyo.maximize)


def plays_one(b: Block, t: int) -> Formula:
    """Σₖ probability[t, k] = 1"""
    return sum(b.probability[t, k] for k in b.strategies) == 1


def heat_now(b: Block, t: int, m: int) -> Formula:
    """Σₙ pair[t, m, n] = the probability of the heat interval m in t"""
    return sum(b.pair[t, m, n] for n in b.heat) == _heat_probability(b, t, m)


def heat_earlier(b: Block, t: int, n: int) -> Formula:
    """Σₘ pair[t, m, n] = the probability of the heat interval n in the step s that t follows"""
    earlier = sum(b.follows[t, s] * _heat_probability(b, s, n) for s in b.follows_columns[t] if s <= t)
    return sum(b.pair[t, m, n] for m in b.heat) == earlier


def expected_utility(b: Block, t: int) -> Formula:
    """Σₖ utility[t, k]·probability[t, k] − Σ heat_bill[t, m, n]·pair[t, m, n], given what the others play."""
    bill = sum(b.heat_bill[t, m * len(b.heat) + n] * b.pair[t, m, n] for m in b.heat for n in b.heat)
    return sum(b.utility[t, k] * b.probability[t, k] for k in b.strategies) - bill


def _heat_probability(b: Block, t: int, interval: int) -> Formula:
    return sum(b.probability[t, k] for k in b.strategies if k % len(b.heat) == interval)


def claims_of(plans: Plans, choices: Choices) -> dict[str, Claim]:
    """Each user's choice, as a solution of its `mixed_strategy`."""
    users, steps, point = plans.users, plans.users.window.steps, []
    program, count = Program(steps), users.settings.heat_intervals
    for row, (user, heat) in enumerate(zip(users.names, users.intervals(choices)[1], strict=True)):
        allowed, earlier = users.allowed[row], users.heat_price.earlier[row]
        program.player(user).add(
            mixed_strategy,
            user,
            utility=plans.utilities[row],
            heat_bill=plans.heat_bills[row].reshape(steps, -1),
            allowed=allowed.astype(float),
            follows=banded(np.eye(steps)[earlier]),
        )
        point.append((np.arange(allowed.shape[1]) == choices[row, :, None])[allowed])
        point.append((np.arange(count**2) == (heat * count + heat[earlier])[:, None]).ravel())
    values = Matrices(program).at(np.concatenate(point).astype(float))
    return {player.name: Claim([player], values) for player in program.players}
