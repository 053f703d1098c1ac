"""A convex quadratic program in which some variables are whole numbers, such as whether an engine runs."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.controllers.optim.entries import spread
from equiwatt.controllers.optim.mixed_integer import Effort, MixedInteger
from equiwatt.controllers.optim.qp import Qp, Solver, solve_independently
from equiwatt.controllers.optim.solvers import solve_mixed_integer
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array

_WHOLE = 1e-4  # a relaxed value this little above a whole number is that number
_FEASIBLE = 1e-7


@dataclass(frozen=True)
class Answer:
    x: Array
    least_cost: float  # that no solution beats


def solve_integer_qp(qp: Qp, integer: NDArray[np.bool_], effort: Effort, solver: str) -> Answer:
    """Branch and bound is spared where the relaxation, rounded up, is already within the gap."""
    relaxed, least_cost = solve_independently(qp)
    x = _completed(qp, integer, np.ceil(relaxed.x - _WHOLE))
    if x is not None and qp.objective(x) - least_cost <= effort.gap * abs(least_cost):
        return Answer(x, least_cost)

    unit = qp.money_unit()
    found = solve_mixed_integer(_with_epigraphs(qp, integer, unit), effort, solver)
    known = (np.round(point[: len(integer)]) for point in found.points[:1])
    completed = [x, *(_completed(qp, integer, point, feasible=True) for point in known)]
    if not (candidates := [each for each in completed if each is not None]):
        raise PlanningError(f"{solver} found no way to switch the units on and off within their limits")
    best = min(candidates, key=qp.objective)
    return Answer(best, min(max(least_cost, found.bound * unit), qp.objective(best)))


def _completed(qp: Qp, integer: NDArray[np.bool_], point: Array, feasible: bool = False) -> Array | None:
    """The best point with these whole numbers, if they allow any.

    Beside large penalties, PIQP can call a program infeasible that is not. So where the whole numbers are
    known to be `feasible`, Clarabel gets the last word.
    """
    point, rest = np.where(integer, point, 0.0), np.flatnonzero(~integer)
    part = qp.over(rest, point)
    equal, below = np.diff(part.equal.indptr) > 0, np.diff(part.below.indptr) > 0
    if (np.abs(part.equal_to[~equal]) > _FEASIBLE).any() or (part.below_of[~below] < -_FEASIBLE).any():
        return None
    part = replace(
        part,
        equal=part.equal[equal],
        equal_to=part.equal_to[equal],
        below=part.below[below],
        below_of=part.below_of[below],
    )
    solution = Solver(part).attempt(part)
    if solution is None and feasible:
        with suppress(PlanningError):  # the caller has another candidate, or names the cause
            solution = solve_independently(part)[0]
    if solution is None:
        return None
    point[rest] = solution.x
    return point


def _with_epigraphs(qp: Qp, integer: NDArray[np.bool_], unit: float) -> MixedInteger:
    """With a linear cost: each square becomes a variable that lies above it."""
    curved, count = np.flatnonzero(qp.squares), len(integer)
    none = np.zeros(len(curved))
    return MixedInteger(
        np.append(qp.linear, qp.squares[curved] / 2) / unit,
        qp.offset / unit,
        spread(sparse.vstack([qp.equal, qp.below], format="csr"), np.arange(count), count + len(curved)),
        np.append(qp.equal_to, np.full(len(qp.below_of), -np.inf)),
        np.append(qp.equal_to, qp.below_of),
        np.append(qp.low, none),
        np.append(qp.high, none + np.inf),
        np.append(integer, none > 0),
        np.column_stack([curved, count + np.arange(len(curved))]),
    )
