"""The rule for prices that the equilibrium leaves open, such as one at which nothing is bought.

Among all allowed prices to which the followers give the same answer, and which bring the leader the same
revenue in every scenario, it posts those nearest to the tariffs: the least Σ (price − tariff)²·hours. That
choice is unique, so no bill depends on where a solver happened to stop.

The rule is not applied where a follower has units that switch on and off.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from equiwatt.controllers.optim.qp import Qp, Solver
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.problem import PricingProblem
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array

_BINDS = 1e-5  # a follower's slack, as a share of the variable's size
_NO_ENERGY = 1e-6  # of the most that any price is paid on
_AT_LIMIT = 1e-7  # of the price's size
_TOLERANCE = 1e-9
_NOT_FIXED = (
    "the solvers could not move the free prices to those nearest the tariffs. The plan is still an "
    "equilibrium, at the prices that the search found."
)


def fix_free_prices(problem: PricingProblem, game: Bilevel, outcome: Outcome, hours: Array) -> Outcome:
    """The same dispatch, at the prices of the rule. Its `answer` keeps the old multipliers."""
    prices, volumes = outcome.point[game.price_columns], _volumes(game, outcome)
    total = volumes.sum(axis=0)
    room = np.where(total > 0, game.limits.high - prices, prices - game.limits.low)
    if total.all() and np.count_nonzero(room > _AT_LIMIT) <= 1:
        return outcome  # any change would cost the leader

    tariffs = problem.scaled_prices({name: each.tariff for name, each in problem.postings.items()})
    scale = game.matrices.scale[game.price_columns]
    weights = problem.scaled_prices(dict.fromkeys(problem.postings, hours)) * scale**3
    program = _moves(game, outcome, volumes, weights / weights.mean(), prices - tariffs)
    point = outcome.point.copy()
    try:
        moves = Solver(program, 1.0, _TOLERANCE).solve(program).x[: len(prices)]
    except PlanningError:  # where hardly any price can move, the program has no interior
        problem.notes.add(_NOT_FIXED)
        return outcome
    point[game.price_columns] = np.clip(prices + moves, game.limits.low, game.limits.high)
    return replace(outcome, point=point, payoff=game.payoff(point))


def _volumes(game: Bilevel, outcome: Outcome) -> Array:
    """Scenarios × prices: the revenue from a unit of each, as a share of the largest."""
    answer = outcome.point[game.follower_columns]
    if game.risk:
        scenarios = np.arange(len(game.risk.probabilities))
        by_scenario = (game.risk.scenario_of[game.follower_columns][:, None] == scenarios) * answer[:, None]
        volumes = (game.bills @ by_scenario).T + game.risk.fixed_bills
    else:
        volumes = (game.bills @ answer + game.fixed_bills)[None, :]
    volumes = volumes / (np.abs(volumes).max() or 1.0)
    return np.where(np.abs(volumes) > _NO_ENERGY, volumes, 0.0)


def _moves(game: Bilevel, outcome: Outcome, volumes: Array, weights: Array, off_tariff: Array) -> Qp:
    """In the changes of the prices π, and of the followers' multipliers λ and μ (see `Kkt`).

    The answer stays optimal while Bᵀ·Δπ + Aᵀ·Δλ + Gᵀ·Δμ = 0 and μ + Δμ ≥ 0, where G holds the limits that
    bind.
    """
    followers, limits, answer = game.followers, game.limits, outcome.answer
    prices = outcome.point[game.price_columns]
    rows, sides = followers.inequalities()
    binding = np.flatnonzero(sides - rows @ answer.x < np.maximum(answer.multipliers, _BINDS))
    balances, duals = len(followers.equal_to), len(followers.equal_to) + len(binding)

    def widened(matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(
            (matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], len(prices) + duals)
        )

    charges = game.bills @ sparse.diags_array(1 / game.units)
    stationarity = sparse.vstack([charges, followers.equal, rows[binding]], format="csr").T.tocsr()
    same_revenue = sparse.csr_array(volumes[volumes.any(axis=1)])
    equal = sparse.vstack([stationarity, widened(same_revenue), widened(limits.equal)], format="csr")
    return Qp(
        np.append(weights, np.zeros(duals)),
        np.append(weights * off_tariff, np.zeros(duals)),
        0.0,
        equal,
        np.zeros(equal.shape[0]),
        widened(limits.below),
        np.maximum(limits.below_of - limits.below @ prices, 0),
        np.concatenate([limits.low - prices, np.full(balances, -np.inf), -answer.multipliers[binding]]),
        np.append(limits.high - prices, np.full(duals, np.inf)),
    )
