"""The flows that are left when the pump cannot lift what the substations ask for."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from equiwatt.networks.heat.hydraulics import Hydraulics, PipeFlow
from equiwatt.scenarios.messages import Array

OPEN_VALVE_BAR = 0.1  # what a substation needs to pass the flow that it wants; with less, its valve is open
_MAX_ROUNDS = 40
_TOLERANCE_BAR = 1e-5
_LEAST_KEPT = 0.1  # of a flow in one round, since a valve that is shut gives Newton's method no slope
_SHUT = 1e-4  # share of the wanted flow


def throttled(
    hydraulics: Hydraulics,
    solve: Callable[[Array], PipeFlow],
    wanted_kg_s: Array,
    lift_bar: float,
    source: int,
) -> tuple[Array, PipeFlow]:
    """The stations' flows at this lift, and the pipes' flows with them.

    A substation with Δp across it passes min(1, √(Δp / OPEN_VALVE_BAR)) of what it wants, and nothing if Δp
    is negative. `solve` may be another engine than `hydraulics`, which only says which way to correct.
    """
    takers = np.flatnonzero((wanted_kg_s > 0) & (np.arange(len(wanted_kg_s)) != source))
    full_kg_s, share = wanted_kg_s[takers], np.ones(len(takers))
    for _ in range(_MAX_ROUNDS):
        station_kg_s = wanted_kg_s.copy()
        station_kg_s[takers] = full_kg_s * share * (share > _SHUT)
        station_kg_s[source] -= station_kg_s.sum()
        solved = solve(station_kg_s)
        spare_bar = lift_bar - solved.drop_bar.sum(axis=0)[takers] - OPEN_VALVE_BAR * share**2
        free = np.flatnonzero(np.where(spare_bar > 0, share < 1, share > _SHUT))
        if np.abs(spare_bar[free]).max(initial=0) < _TOLERANCE_BAR:
            return station_kg_s, solved
        slopes = hydraulics.resistance(solved.flow_kg_s, takers)
        slopes += np.diag(2 * OPEN_VALVE_BAR * share / full_kg_s)
        least = np.maximum(_LEAST_KEPT * share, _SHUT)
        bounds_kg_s = (least - share) * full_kg_s, (1 - share) * full_kg_s
        share = share + _bounded_step(slopes, spare_bar, *bounds_kg_s) / full_kg_s
        share = np.where(share < 1.001 * _SHUT, _SHUT, np.where(share > 1 - 1e-12, 1, share))
    return station_kg_s, PipeFlow(solved.flow_kg_s, solved.drop_bar, converged=False)


def _bounded_step(slopes: Array, spare: Array, low: Array, high: Array) -> Array:
    """Solves slopes @ step = spare, but for the steps that stop at a bound. `slopes` is positive definite."""
    scale = np.diag(slopes) ** -0.5
    root = cholesky(slopes * scale * scale[:, None], lower=True)
    target = solve_triangular(root, spare * scale, lower=True)
    fit = lsq_linear(root.T, target, (low / scale, high / scale), method="bvls", tol=1e-14)
    return np.asarray(fit.x * scale)
