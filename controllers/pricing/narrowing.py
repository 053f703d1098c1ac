"""Proven limits on prices and multipliers. They are the big-Ms, so none can cut off the optimum."""

import time

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.relaxation import Relaxation, relax
from equiwatt.scenarios.messages import Array

_MARGIN = 1e-6  # added to each proven limit, to cover the solver's own tolerance
_PRIMAL_SIMPLEX = 4
_Status = highspy.HighsModelStatus


def narrow(kkt: Kkt, cutoff: float, error: float, deadline: float) -> tuple[Array, Array, float]:
    """Limits that hold for every equilibrium of cost under `cutoff`, and a cost that none can beat."""
    low, high = (limits.copy() for limits in kkt.ranges)
    duals = np.arange(len(low) - len(kkt.dual_sides), len(low) - len(kkt.sides) + kkt.general)
    least_cost = -np.inf
    for columns in (kkt.prices, np.concatenate([kkt.prices, duals])):
        least = _narrow_once(relax(kkt, low, high, error), columns, cutoff, deadline, low, high)
        # After the first round, a least cost is that of the narrowed ranges only.
        least_cost = max(least_cost, least if columns is kkt.prices else min(least, cutoff))
        if least_cost >= cutoff:
            break
    high[kkt.multipliers[kkt.general :]] = _most_for_limits(kkt, low, high)
    return low, high, least_cost


def _narrow_once(
    lp: Relaxation, columns: NDArray[np.intp], cutoff: float, deadline: float, low: Array, high: Array
) -> float:
    """Minimise and maximise each column over the relaxation, in `low` and `high`. Returns its least cost."""
    highs, size = highspy.Highs(), len(lp.cost)
    highs.silent()
    highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))
    highs.addVars(size, lp.low, lp.high)
    rows = lp.rows
    highs.addRows(rows.shape[0], lp.at_least, lp.at_most, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    highs.changeColsCost(size, np.arange(size), lp.cost)
    highs.run()
    if highs.getModelStatus() != _Status.kOptimal:
        return -np.inf  # nothing is proven here; branch and bound decides
    least = float(highs.getObjectiveValue()) + lp.offset
    if least >= cutoff:
        return least

    at_low, at_high = np.zeros((2, len(low)), bool)  # seen there, so that no tighter limit can hold
    used = np.flatnonzero(lp.cost)
    highs.addRow(-np.inf, cutoff - lp.offset, len(used), used, lp.cost[used])
    highs.changeColsCost(size, np.arange(size), np.zeros(size))
    highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)  # only the objective changes from here on
    for sign, limits, reached in ((1, low, at_low), (-1, high, at_high)):
        for column in columns:
            if reached[column] or time.monotonic() > deadline:
                continue
            highs.changeColCost(column, sign)
            highs.run()
            if highs.getModelStatus() == _Status.kOptimal:
                found = np.array(highs.getSolution().col_value[: len(low)])
                at_low |= found <= low + _MARGIN
                at_high |= found >= high - _MARGIN
                limits[column] = sign * max(sign * limits[column], sign * found[column] - _MARGIN)
                highs.changeColBounds(column, low[column], high[column])
            highs.changeColCost(column, 0)
    return least


def _most_for_limits(kkt: Kkt, low: Array, high: Array) -> Array:
    """Where a variable's limit binds, the opposite one does not, so stationarity gives its multiplier."""
    others = np.ones(len(low), bool)
    others[kkt.own] = others[kkt.multipliers[kkt.general :]] = False
    terms = sparse.csr_array(kkt.stationarity[:, np.flatnonzero(others)])
    rising, falling = terms.maximum(0), terms.minimum(0)
    least = rising @ low[others] + falling @ high[others] - kkt.stationary_at
    most = rising @ high[others] + falling @ low[others] - kkt.stationary_at
    variables = kkt.limited[kkt.general :]
    own_term = kkt.stationarity[variables, kkt.own[variables]] * kkt.limit_values
    at_lower = kkt.rows.data[kkt.rows.indptr[kkt.general : -1]] < 0
    return np.maximum(np.where(at_lower, most[variables] + own_term, -least[variables] - own_term), 0.0)
