"""A mixed-integer program, handed to another solver through Pyomo."""

import time
from itertools import pairwise
from math import ceil, inf, isfinite
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.opt import TerminationCondition

from equiwatt.controllers.optim.mixed_integer import Effort, Found, MixedInteger, finite
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array

_NO_SOLUTION = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)
_UNDER_SQUARE = 1e-7  # by which a solution may lie below a square, whose root is of size 1
_LONGEST_S = 10**6


def solve_with_pyomo(
    program: MixedInteger, effort: Effort, name: str, gap_option: str, linear: bool
) -> Found:
    """A `linear` solver sees each square as its tangents, which are added where its solutions call for them.

    No solver sees the products, and a linear one no indicators. That only widens the program, so the bound
    holds.
    """
    model, solver, end_s = (
        _model(program, effort.cutoff, linear),
        pyo.SolverFactory(name),
        time.monotonic() + effort.seconds,
    )
    roots, squares = program.squares.T
    points: list[Array] = []
    bound = -inf
    while (left_s := end_s - time.monotonic()) > 0:
        try:
            results = solver.solve(
                model,
                load_solutions=False,
                timelimit=ceil(min(left_s, _LONGEST_S)),
                options={gap_option: effort.gap / 2},
            )
        except (ApplicationError, PyomoException) as error:
            raise PlanningError(f"{name} failed: {error}") from error
        if results.solver.termination_condition in _NO_SOLUTION:
            return Found(points, effort.cutoff)
        if isinstance(proven := results.problem.lower_bound, int | float):
            bound = max(bound, proven)
        if not len(results.solution):
            break
        model.solutions.load_from(results)
        point = np.array([variable.value or 0.0 for variable in model.z.values()])
        points.insert(0, point)
        under = np.maximum(point[roots] ** 2 - point[squares], 0)
        true_cost = program.cost @ point + program.offset + program.cost[squares] @ under
        if not linear or under.max(initial=0.0) < _UNDER_SQUARE:
            break
        if not effort.proving and true_cost - bound <= effort.gap * abs(true_cost):
            break
        for root, square in program.squares[under >= _UNDER_SQUARE].tolist():
            at = float(point[root])
            model.tangents.add(model.z[square] >= 2 * at * model.z[root] - at**2)
    return Found(points[:3], min(bound, effort.cutoff))


def _model(program: MixedInteger, cutoff: float, linear: bool) -> Any:
    model = pyo.ConcreteModel()
    model.z = z = pyo.Var(
        range(len(program.cost)),
        within=lambda _, at: pyo.Integers if program.integer[at] else pyo.Reals,
        bounds=lambda _, at: (finite(program.low.item(at)), finite(program.high.item(at))),
    )
    model.rows, model.tangents = pyo.ConstraintList(), pyo.ConstraintList()
    entries = list(zip(program.rows.data.tolist(), program.rows.indices.tolist(), strict=True))
    for (first, end), least, most in zip(
        pairwise(program.rows.indptr), program.at_least, program.at_most, strict=True
    ):
        if first < end:
            model.rows.add(
                (finite(least), sum(weight * z[at] for weight, at in entries[first:end]), finite(most))
            )
    cost = (
        sum(float(program.cost[at]) * z[at] for at in np.flatnonzero(program.cost).tolist()) + program.offset
    )
    model.cost = pyo.Objective(expr=cost)
    if isfinite(cutoff):
        model.rows.add(cost <= cutoff)
    if not linear:
        for root, square in program.squares.tolist():
            model.rows.add(z[root] ** 2 <= z[square])
        pairs = program.indicators.tolist()
        model.indicators = pyo.SOSConstraint(
            range(len(pairs)), rule=lambda _, at: [z[each] for each in pairs[at]], sos=1
        )
    return model
