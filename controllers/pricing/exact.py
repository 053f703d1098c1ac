"""The `exact` method: branch and bound on the followers' KKT conditions, which proves an upper bound.

No big-M is guessed. `narrow` first proves a range for each price and multiplier, among all outcomes that
would beat the best known by the gap. Where it can prove none, an indicator constraint is used.
"""

import time

import numpy as np
from scipy import sparse

from equiwatt.controllers.optim.entries import spread
from equiwatt.controllers.optim.mixed_integer import Effort, MixedInteger
from equiwatt.controllers.optim.solvers import BUNDLED, solve_mixed_integer
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.fast import search_further
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.narrowing import narrow
from equiwatt.controllers.pricing.pieces import Pieces
from equiwatt.controllers.pricing.relaxation import Relaxation, relax
from equiwatt.scenarios.errors import PlanningError

# Shares of the gap that is asked for.
_AIM = 0.99  # so that rounding cannot leave the result just outside it
_TANGENTS_ERROR = 0.5  # of the linear relaxation. Branch and bound adds the tangents that it needs
_EFFORT = 3  # of the search for a better start: one that is a little short makes the proof far longer


def prove(
    game: Bilevel, start: Outcome, time_limit_s: float, gap: float, solver: str = BUNDLED
) -> tuple[Outcome, float | None]:
    """The best outcome found, and an upper bound on the leader's payoff if one was proven in time.

    Only outcomes that beat the best known by the gap are searched for. If there is none, that is the bound.
    """
    begun = time.monotonic()
    if len(unlimited := np.flatnonzero(~np.isfinite(game.ranges).all(axis=0))):
        raise PlanningError(
            f"`exact` needs limits on every variable, and {game.matrices.names(unlimited)[0]} has none"
        )
    kkt = Kkt(game)
    best = search_further(game, start, _EFFORT, begun + time_limit_s / 6) if time_limit_s else start
    room = gap * abs(best.payoff) / game.unit
    cutoff = -best.payoff / game.unit - _AIM * room
    low, high, least_cost = narrow(kkt, cutoff, _TANGENTS_ERROR * room, begun + time_limit_s / 2)
    if least_cost < cutoff:
        program = _mixed_integer(kkt, relax(kkt, low, high, _TANGENTS_ERROR * room))
        left_s = max(begun + time_limit_s - time.monotonic(), 0.0)
        effort = Effort(left_s, _AIM * gap, cutoff, proving=True)
        solved = solve_mixed_integer(program, effort, solver)
        least_cost = max(least_cost, solved.bound)
        for point in solved.points:
            found = game.post(point[game.price_columns])
            best = max(best, Pieces(game, kkt).climb(found).outcome, key=lambda outcome: outcome.payoff)
    if least_cost == -np.inf:
        return best, None
    bound = -least_cost * game.unit
    if bound < best.payoff - 1e-5 * max(abs(best.payoff), game.unit):
        raise PlanningError(
            f"the bound of {bound:g} is below a payoff of {best.payoff:g}, so it proves nothing"
        )
    return best, max(bound, best.payoff)


def _mixed_integer(kkt: Kkt, lp: Relaxation) -> MixedInteger:
    """The relaxation made exact: true squares, and a slack or its multiplier zero in every pair."""
    pairs = np.flatnonzero(lp.high[kkt.multipliers] > 0)
    rows, sides, multipliers = kkt.rows[pairs], kkt.sides[pairs], kkt.multipliers[pairs]
    most_slack = sides - rows.maximum(0) @ lp.low[kkt.own] - rows.minimum(0) @ lp.high[kkt.own]
    big_m = lp.high[multipliers]
    proven = np.isfinite(big_m)  # where no limit could be proven, none is guessed
    size, none = len(lp.cost), np.zeros(len(pairs))
    # With a binary `loose` for each pair: slack ≤ most_slack·loose, and multiplier ≤ big_m·(1 − loose).
    picked = spread(sparse.eye_array(int(proven.sum()), format="csr"), multipliers[proven], size)
    switched = sparse.diags_array(np.where(proven, big_m, 0.0), format="csr")[np.flatnonzero(proven)]
    blocks = [
        [lp.rows, None],
        [-spread(rows, kkt.own, size), -sparse.diags_array(most_slack)],
        [picked, switched],
    ]
    return MixedInteger(
        np.append(lp.cost, none),
        lp.offset,
        sparse.block_array(blocks, format="csr"),
        np.append(lp.at_least, np.full(len(pairs) + proven.sum(), -np.inf)),
        np.concatenate([lp.at_most, -sides, big_m[proven]]),
        np.append(lp.low, none),
        np.append(lp.high, none + 1),
        np.arange(size + len(pairs)) >= size,
        lp.squares,
        np.array(lp.products, np.intp).reshape(-1, 3),
        np.column_stack([size + np.flatnonzero(~proven), multipliers[~proven]]),
    )
