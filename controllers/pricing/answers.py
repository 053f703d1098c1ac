"""A player's best answer to all that the others do, with or without units that switch."""

import time
from collections.abc import Sequence

import numpy as np

from equiwatt.controllers.optim.integer_qp import Answer, solve_integer_qp
from equiwatt.controllers.optim.matrices import Matrices, Values
from equiwatt.controllers.optim.mixed_integer import Effort
from equiwatt.controllers.optim.program import Player
from equiwatt.controllers.optim.qp import Qp, solve
from equiwatt.controllers.pricing.duality import duality_gaps
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

_TIGHT = 1e-8  # of the objective
CERTIFIED_GAP = 2e-5  # of the objective, so that a regret of 1e-4 can be shown
_MOST_NODES = 2_000  # unlike a time limit, this ends a search at the same place on any machine


def best_answer(program: Qp, integer: np.ndarray, window: Window, gap: float = CERTIFIED_GAP) -> Answer:
    """Without whole numbers it proves nothing, and leaves that to the certificate's own solver."""
    window.check_deadline()
    if not integer.any():
        return Answer(solve(program).x, -np.inf)
    effort = Effort(0.9 * max(window.deadline - time.monotonic(), 0.0), gap, nodes=_MOST_NODES)
    return solve_integer_qp(program, integer, effort, window.scenario.market.solver)


def answers_apart(matrices: Matrices, window: Window, gap: float = CERTIFIED_GAP) -> Values:
    """The best answer of every player of a program in which they share nothing.

    One solve serves all that have no whole numbers.
    """
    point, players = np.zeros(matrices.size), matrices.program.players
    switching = {player: bool(matrices.integer[matrices.columns(player)].any()) for player in players}
    convex = [player for player in players if not switching[player]]
    for team in filter(None, [convex, *([player] for player in players if switching[player])]):
        enter_answer(matrices, team, point, window, gap)
    return matrices.at(point)


def enter_answer(
    matrices: Matrices, players: Sequence[Player], point: Array, window: Window, gap: float = CERTIFIED_GAP
) -> float | None:
    """Write the players' joint answer into `point`.

    With whole numbers, returns a cost that none of theirs beats.
    """
    columns = matrices.columns(*players)
    answer = best_answer(matrices.qp(players, point), matrices.integer[columns], window, gap)
    point[columns] = answer.x
    return answer.least_cost if matrices.integer[columns].any() else None


def enter_bounded_answer(
    matrices: Matrices, players: Sequence[Player], point: Array, window: Window
) -> float | None:
    """As `enter_answer`. For a convex answer, returns the bound that its multipliers prove, if tight."""
    columns = matrices.columns(*players)
    if not len(columns) or matrices.integer[columns].any():
        return enter_answer(matrices, players, point, window)
    window.check_deadline()
    program = matrices.qp(players, point)
    found = solve(program)
    point[columns] = found.x
    cost, gap = program.objective(found.x), float(duality_gaps(matrices, [players], program, found)[0])
    return cost - gap if abs(gap) <= _TIGHT * abs(cost) else None
