"""Mixed-integer programs as matrices, for whichever solver `market.solver` names."""

from dataclasses import dataclass, field
from math import inf

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.scenarios.messages import Array


def _none(width: int) -> NDArray[np.intp]:
    return np.empty((0, width), np.intp)


@dataclass(frozen=True)
class MixedInteger:
    """Minimise cost·z + offset, with at_least ≤ rows·z ≤ at_most and low ≤ z ≤ high."""

    cost: Array
    offset: float
    rows: sparse.csr_array
    at_least: Array
    at_most: Array
    low: Array
    high: Array
    integer: NDArray[np.bool_]
    squares: NDArray[np.intp] = field(default_factory=lambda: _none(2))  # pairs (i, j) with z[i]² ≤ z[j]
    products: NDArray[np.intp] = field(default_factory=lambda: _none(3))  # (i, j, k) with z[i]·z[j] = z[k]
    indicators: NDArray[np.intp] = field(
        default_factory=lambda: _none(2)
    )  # (i, j): if z[i] = 1, then z[j] ≤ 0


@dataclass(frozen=True)
class Effort:
    """When a solver may stop."""

    seconds: float
    gap: float  # between the best cost and the bound, as a share
    cutoff: float = inf  # only a lower cost is of interest
    proving: bool = False  # whether the bound matters more than good solutions
    nodes: int = -1  # of SCIP's branch and bound; −1 for any number


@dataclass(frozen=True)
class Found:
    points: list[Array]  # the best first
    bound: float  # a cost that no solution beats. It is the cutoff if nothing is below that


def finite(limit: float) -> float | None:
    return float(limit) if np.isfinite(limit) else None
