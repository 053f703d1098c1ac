"""The steps of many peaks, joined by a small mixed-integer program.

Where the leader's stores let it choose in which steps to pay for a producer's start, the best choice differs
from a good one in many steps at once, and neither a kick nor a crossing is likely to find it. Here each step
takes its prices from any one peak. The followers do what they did there, except where they are all but
indifferent, and the leader's dispatch is planned anew. What a follower's own stores make of the new prices is
left out, so the result is only a start for a climb.
"""

from collections.abc import Sequence

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.controllers.optim.entries import Indices, spread, terms_of
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.relaxation import Rows
from equiwatt.scenarios.messages import Array

_MOST_CHOICES = 5  # that begin in one step
_INDIFFERENT = 0.02  # marginal cost, in a follower's own unit of money
_SAME_PRICE = 0.02  # of its highest value
_OPTIONS = {
    "mip_max_nodes": 100,  # unlike a time limit, this ends the search at the same place on any machine
    "mip_rel_gap": 1e-3,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
}


def blended_quantities(game: Bilevel, kkt: Kkt, peaks: Sequence[Outcome]) -> Array | None:
    """What the followers do in the best blend, if one is found. The best peak comes first."""
    own, prices = game.follower_columns, np.array([peak.point[game.price_columns] for peak in peaks])
    tight = np.array([peak.answer.multipliers[: kkt.general] > _INDIFFERENT for peak in peaks])
    peak_of, covers = _choices(game, prices, tight)
    choice, variable = np.nonzero(covers[:, game.step_of[own]])
    leeways = np.array([_leeway(game, kkt, peak) for peak in peaks])
    low, high = leeways[peak_of[choice], :, variable].T

    # After the game's variables come a switch for each choice, and how far it moves a variable from `low`.
    switches, moving = game.size + np.arange(len(peak_of)), np.flatnonzero(high > low)
    moves = game.size + len(switches) + np.arange(len(moving))
    rows = Rows(size := game.size + len(switches) + len(moves))
    for qp, columns in ((game.leader, np.arange(game.size)), (game.followers, own)):
        rows.keep(spread(qp.equal, columns, size), qp.equal_to, qp.equal_to)
        rows.keep(spread(qp.below, columns, size), -np.inf, qp.below_of)
    chosen, step = np.nonzero(covers)
    rows.add(covers.shape[1], 1.0, 1.0, (step, switches[chosen], 1))
    totals = (np.arange(len(own)), own, -1), (variable, switches[choice], low), (variable[moving], moves, 1)
    rows.add(len(own), 0.0, 0.0, *totals)
    rows.add_each(-np.inf, 0.0, (moves, 1), (switches[choice[moving]], (low - high)[moving]))

    # A row that binds a follower in a choice has no slack while that is chosen.
    below, (at, columns, weights) = game.followers.below, terms_of(game.followers.below)
    least = below.maximum(0) @ leeways[:, 0].min(axis=0) + below.minimum(0) @ leeways[:, 1].max(axis=0)
    chosen, row = np.nonzero(tight[peak_of] & covers[:, game.step_of[own[kkt.limited[: kkt.general]]]])
    closing = (row, switches[chosen], (least - game.followers.below_of)[row])
    rows.add(kkt.general, least, np.inf, (at, own[columns], weights), closing)

    charges = np.array([game.charges(each) for each in prices])[peak_of[choice], variable]
    fixed_bills = (prices[peak_of] * covers[:, game.step_of[game.price_columns]]) @ game.fixed_bills
    revenues = np.append(np.bincount(choice, charges * low, len(switches)) + fixed_bills, charges[moving])
    costs = np.append(game.leader.linear + game.leader.squares * peaks[0].point, -revenues) / game.unit
    lowest = np.append(game.leader.low, np.zeros(len(revenues)))
    highest = np.append(game.leader.high, np.full(len(revenues), np.inf))
    found = _solve(costs, lowest, highest, rows, switches, start=peak_of == 0)
    return None if found is None else found[own]


def _choices(game: Bilevel, prices: Array, tight: NDArray[np.bool_]) -> tuple[Indices, NDArray[np.bool_]]:
    """The peak of each, and choices × steps: which it covers. Of those that are alike, the first is kept.

    Steps that a binding row joins, such as a ramp, would be answered otherwise apart. They make one choice.
    """
    steps, price_steps = np.arange(game.step_of.max() + 1), game.step_of[game.price_columns]
    at, columns, _ = terms_of(game.followers.below)
    row_steps, last = game.step_of[game.follower_columns[columns]], np.zeros(tight.shape[1], np.intp)
    np.maximum.at(last, at, row_steps)
    kept: list[list[tuple[int, int]]] = [[] for _ in steps]  # by first step: the peak, and the last step
    for peak, own in enumerate(prices):
        reach = steps.copy()
        np.maximum.at(reach, row_steps[tight[peak, at]], last[at[tight[peak, at]]])
        ends = np.flatnonzero(np.maximum.accumulate(reach) == steps)
        for first, end in zip(np.append(0, ends[:-1] + 1), ends, strict=True):
            if len(kept[first]) < _MOST_CHOICES:
                inside = (price_steps >= first) & (price_steps <= end)
                rivals = prices[[other for other, its_end in kept[first] if its_end == end]]
                if (np.abs(rivals - own)[:, inside] > _SAME_PRICE).any(axis=1).all():
                    kept[first].append((peak, end))
    peak_of, firsts, ends = np.array([(peak, first, end) for first in steps for peak, end in kept[first]]).T
    return peak_of, (firsts[:, None] <= steps) & (steps <= ends[:, None])


def _leeway(game: Bilevel, kkt: Kkt, peak: Outcome) -> tuple[Array, Array]:
    """The range of each of the followers' variables within which its marginal cost hardly changes."""
    x, limited = peak.answer.x, kkt.limited[kkt.general :]
    held = np.bincount(limited, peak.answer.multipliers[kkt.general :], len(x)) > _INDIFFERENT
    reach = np.where(held, 0.0, _INDIFFERENT / np.maximum(game.followers.squares, _INDIFFERENT))
    return np.maximum(x - reach, game.followers.low), np.minimum(x + reach, game.followers.high)


def _solve(
    costs: Array, low: Array, high: Array, rows: Rows, switches: Indices, start: NDArray[np.bool_]
) -> Array | None:
    highs, matrix = highspy.Highs(), sparse.vstack(rows.matrices, format="csr")
    highs.silent()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.addVars(len(costs), low, high)
    highs.changeColsCost(len(costs), np.arange(len(costs)), costs)
    highs.changeColsIntegrality(len(switches), switches, np.ones(len(switches), np.uint8))
    sides = np.concatenate(rows.at_least), np.concatenate(rows.at_most)
    highs.addRows(matrix.shape[0], *sides, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.setSolution(len(switches), switches, start.astype(float))
    highs.run()
    solution = highs.getSolution()
    return np.array(solution.col_value) if solution.value_valid else None
