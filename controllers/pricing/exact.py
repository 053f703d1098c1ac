"""Branch and bound by SCIP, which proves how much the leader could earn at most."""

import numpy as np
import pyscipopt as scip
from scipy import sparse

from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array


def prove(game: Bilevel, start: Outcome, time_limit_s: float, gap: float) -> tuple[Outcome, float | None]:
    """The best outcome found, and an upper bound on the leader's payoff, if one was proven in time.

    Each slack and its multiplier form a special ordered set, so no big-M is guessed that could cut off the optimum.
    """
    kkt = Kkt(game)
    qp = kkt.qp
    model = scip.Model()
    model.hideOutput()
    low, high = qp.low.copy(), qp.high.copy()
    low[: game.size], high[: game.size] = game.ranges
    z = [model.addVar(lb=_finite(a), ub=_finite(b)) for a, b in zip(low, high, strict=True)]
    for row, side in zip(_sums(qp.equal, z), qp.equal_to, strict=True):
        model.addCons(row == side)
    for row, side in zip(_sums(qp.below, z), qp.below_of, strict=True):
        model.addCons(row <= side)

    own = [z[column] for column in game.follower_columns]
    for row, side, multiplier in zip(_sums(kkt.rows, own), kkt.sides, kkt.multipliers, strict=True):
        slack = model.addVar(lb=0.0)
        model.addCons(row + slack == side)
        model.addConsSOS1([slack, z[multiplier]])

    # One variable for each square gives far tighter cuts than one for their sum.
    squared = {}
    for column in np.flatnonzero(qp.squares):
        squared[column] = model.addVar(lb=0.0)
        model.addCons(z[column] * z[column] <= squared[column])
    _limit_revenue(model, game, kkt, z, squared)

    cost = _dot(qp.linear, z) + scip.quicksum(qp.squares[i] / 2 * square for i, square in squared.items())
    model.setObjective((cost + qp.offset) * (1 / game.unit))
    model.setObjlimit(-(start.payoff + gap * abs(start.payoff)) / game.unit)
    model.setParam("limits/time", time_limit_s)
    model.setParam("limits/gap", gap)
    import os

    if os.environ.get("V"):
        model.hideOutput(False)
    model.optimize()

    best = start
    for solution in model.getSols()[:5]:
        found = game.post(np.array([solution[z[column]] for column in game.price_columns]))
        best = max(best, found, key=lambda outcome: outcome.payoff)
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    lowest = min(model.getDualbound(), model.getObjlimit())
    if model.isInfinity(-lowest):
        return best, None
    bound = -lowest * game.unit
    if bound < best.payoff - 1e-5 * max(abs(best.payoff), game.unit):
        raise PlanningError(
            f"SCIP's bound of {bound:g} is below a payoff of {best.payoff:g}, so it proves nothing"
        )
    return best, max(bound, best.payoff)


def _limit_revenue(model: scip.Model, game: Bilevel, kkt: Kkt, z: list, squared: dict) -> None:
    """Strong duality for each follower: the concave form of its bill is no less than price × quantity.

    The products are replaced by their McCormick under-estimates, which cut off no equilibrium.
    """
    low, high = game.ranges
    for owner in np.unique(game.owners):
        mine = game.owners == owner
        columns, unit = game.follower_columns[mine], game.units[mine][0]
        bills = sparse.csr_array(game.bills[:, mine] / unit)
        rising, falling = bills.maximum(0), bills.minimum(0)
        least = rising @ low[columns] + falling @ high[columns]
        most = rising @ high[columns] + falling @ low[columns]
        products = []
        for row, energy in enumerate(_sums(bills, [z[column] for column in columns])):
            if most[row] > least[row]:
                at = game.price_columns[row]
                product = model.addVar(lb=None)
                for price_end, energy_end in ((low[at], least[row]), (high[at], most[row])):
                    model.addCons(product >= price_end * energy + energy_end * z[at] - price_end * energy_end)
                products.append(product)
        mask = np.zeros(len(z))
        mask[columns] = mask[game.size + np.flatnonzero(kkt.dual_owners == owner)] = 1 / unit
        squares = kkt.revenue_squares * mask
        curved = scip.quicksum(squares[i] / 2 * squared[i] for i in np.flatnonzero(squares))
        model.addCons(scip.quicksum(products) <= _dot(kkt.revenue_linear * mask, z) + curved)


def _finite(limit: float) -> float | None:
    return float(limit) if np.isfinite(limit) else None


def _dot(weights: Array, variables: list) -> scip.Expr:
    return scip.quicksum(float(weights[i]) * variables[i] for i in np.flatnonzero(weights))


def _sums(matrix: sparse.csr_array, variables: list) -> list[scip.Expr]:
    return [
        scip.quicksum(float(matrix.data[k]) * variables[matrix.indices[k]] for k in range(first, end))
        for first, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)
    ]
