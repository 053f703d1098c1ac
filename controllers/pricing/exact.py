"""The `exact` method: branch and bound on the followers' KKT conditions, which proves an upper bound."""

import time

import numpy as np
import pyscipopt as scip
from scipy import sparse

from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.narrowing import narrow
from equiwatt.controllers.pricing.pieces import Pieces
from equiwatt.controllers.pricing.relaxation import Relaxation, relax
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array

_AIM = 0.95  # of the gap asked for, so that rounding cannot leave the result just outside it
# The start is nearly always the optimum, so all effort goes into the bound: the weakest node first, and many
# cheap nodes in place of long rounds of cuts and trial branches.
_SETTINGS = {
    "nlp/disable": True,
    "misc/usesymmetry": 0,
    "presolving/maxrestarts": 0,
    "separating/maxroundsroot": 20,
    "separating/maxrounds": 0,
    "nodeselection/bfs/stdpriority": 1_000_000,
    "nodeselection/bfs/maxplungedepth": 0,
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/sbiterquot": 0.1,
    "branching/relpscost/sbiterofs": 20_000,
}


def prove(game: Bilevel, start: Outcome, time_limit_s: float, gap: float) -> tuple[Outcome, float | None]:
    """The best outcome found, and an upper bound on the leader's payoff if one was proven in time.

    Only outcomes that beat `start` by the gap are searched for. If there is none, that payoff is the bound.
    """
    begun = time.monotonic()
    kkt = Kkt(game)
    cutoff = -(start.payoff + _AIM * gap * abs(start.payoff)) / game.unit
    low, high, least_cost = narrow(kkt, cutoff, begun + time_limit_s / 3)
    best = start
    if least_cost < cutoff:
        model, z = _mixed_integer(kkt, relax(kkt, low, high))
        model.setObjlimit(cutoff)
        model.setParam("limits/gap", _AIM * gap)
        model.setParam("limits/time", max(begun + time_limit_s - time.monotonic(), 0.0))
        model.optimize()
        if model.getStatus() == "userinterrupt":
            raise KeyboardInterrupt
        if not model.isInfinity(-model.getDualbound()):
            least_cost = max(least_cost, min(model.getDualbound(), cutoff))
        for solution in model.getSols()[:3]:
            found = game.post(np.array([solution[z[column]] for column in game.price_columns]))
            best = max(best, Pieces(game, kkt).climb(found), key=lambda outcome: outcome.payoff)
    if least_cost == -np.inf:
        return best, None
    bound = -least_cost * game.unit
    if bound < best.payoff - 1e-5 * max(abs(best.payoff), game.unit):
        raise PlanningError(
            f"the bound of {bound:g} is below a payoff of {best.payoff:g}, so it proves nothing"
        )
    return best, max(bound, best.payoff)


def _mixed_integer(kkt: Kkt, lp: Relaxation) -> tuple[scip.Model, list[scip.Variable]]:
    """The relaxation made exact: true squares, and a slack or its multiplier zero in every pair."""
    model = scip.Model()
    model.hideOutput()
    model.setHeuristics(scip.SCIP_PARAMSETTING.OFF)
    model.setParams(_SETTINGS)
    z = [model.addVar(lb=_finite(low), ub=_finite(high)) for low, high in zip(lp.low, lp.high, strict=True)]
    for row, least, most in zip(_sums(lp.rows, z), lp.at_least, lp.at_most, strict=True):
        model.addCons(scip.ExprCons(row, lhs=_finite(least), rhs=_finite(most)))
    for root, square in lp.squares:
        model.addCons(z[root] * z[root] <= z[square])
    for first, second, product in lp.products:
        model.addCons(z[first] * z[second] == z[product])

    most_slack = kkt.sides - kkt.rows.maximum(0) @ lp.low[kkt.own] - kkt.rows.minimum(0) @ lp.high[kkt.own]
    rows = _sums(kkt.rows, [z[column] for column in kkt.own])
    for row, side, room, multiplier in zip(rows, kkt.sides, most_slack, kkt.multipliers, strict=True):
        big_m = lp.high[multiplier]
        if big_m > 0:
            loose = model.addVar(vtype="B")
            model.addCons(side - row <= room * loose)
            if np.isfinite(big_m):
                model.addCons(z[multiplier] <= big_m * (1 - loose))
            else:  # no limit could be proven, and none is guessed
                model.addConsIndicator(z[multiplier] <= 0, loose)
    model.setObjective(_sums(sparse.csr_array(lp.cost[None, :]), z)[0] + lp.offset)
    return model, z


def _finite(limit: float) -> float | None:
    return float(limit) if np.isfinite(limit) else None


def _sums(matrix: sparse.csr_array, variables: list[scip.Variable]) -> list[scip.Expr]:
    data: Array = matrix.data
    return [
        scip.quicksum(float(data[k]) * variables[matrix.indices[k]] for k in range(first, end))
        for first, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)
    ]
