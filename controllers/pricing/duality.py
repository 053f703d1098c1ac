"""A lower limit on a cost that takes only arithmetic, and so is true whatever a solver did."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from equiwatt.controllers.optim.entries import weighted_rows
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Player
from equiwatt.controllers.optim.qp import Qp, Solution
from equiwatt.scenarios.messages import Array


def duality_gaps(matrices: Matrices, teams: Sequence[Sequence[Player]], qp: Qp, found: Solution) -> Array:
    """By team: the most by which any choice could cost less than `found.x`. Infinite if nothing follows.

    `qp` holds the teams side by side. For any λ, and any μ ≥ 0, the least of cost(x) + λ·(A·x − b) + μ·(G·x −
    h) within the variables' ranges is below every feasible cost. Each variable stands alone in that sum.
    """
    own = [matrices.columns(*team) for team in teams]
    columns, team_of = np.concatenate(own), np.repeat(np.arange(len(teams)), list(map(len, own)))
    multipliers = np.maximum(found.multipliers[: len(qp.below_of)], 0)
    slopes = qp.linear + weighted_rows(found.balances, qp.equal) + weighted_rows(multipliers, qp.below)
    downhill = np.where(slopes == 0, 0.0, np.copysign(np.inf, -slopes))
    x = np.divide(-slopes, qp.squares, out=downhill, where=qp.squares > 0)
    x = x.clip(matrices.low[columns], matrices.high[columns])
    finite = np.where(np.isfinite(x), x, 0.0)
    least = np.where(np.isfinite(x), (qp.squares * finite / 2 + slopes) * finite, -np.inf)

    def by_row(rows: sparse.csr_array, terms: Array) -> Array:
        return np.bincount(team_of[rows.indices[rows.indptr[:-1]]], terms, len(teams)).astype(float)

    gaps = np.bincount(team_of, (qp.squares * found.x / 2 + qp.linear) * found.x - least, len(teams))
    return gaps + by_row(qp.equal, found.balances * qp.equal_to) + by_row(qp.below, multipliers * qp.below_of)
