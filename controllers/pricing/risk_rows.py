"""CVaR in the single-level program: max of α − Σ τ/(1 − β)·η, with η ≥ 0 and η ≥ α − each scenario's profit.

Strong duality gives the revenue of all scenarios together. For one alone, it leaves a product of a variable
and a multiplier wherever a constraint joins scenarios, as those of a shared first step do.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.controllers.optim.entries import spread
from equiwatt.controllers.optim.qp import Qp
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.risk import Risk
from equiwatt.scenarios.messages import Array

Columns = NDArray[np.intp]


@dataclass(frozen=True)
class Products:
    """Terms weight × variable × multiplier of the scenarios' costs."""

    entries: Columns  # their places among the entries of the stationarity rows
    variables: Columns
    multipliers: Columns
    weights: Array


class RiskRows:
    """Splits the cost of the `Kkt` program among the scenarios."""

    def __init__(self, game: Bilevel, risk: Risk, qp: Qp, stationarity: sparse.csr_array) -> None:
        self._game, self._risk, self._qp = game, risk, qp
        self.expected_share = 1 - risk.share  # of the `Kkt` program's own cost
        size, count = len(qp.linear), len(risk.probabilities)
        entries = stationarity.tocoo()
        own, other = game.follower_columns[entries.row], entries.col
        dual = other >= game.size
        self._scenario_of = np.append(risk.scenario_of, np.zeros(size - game.size, np.intp))
        self._scenario_of[other[dual]] = risk.scenario_of[own[dual]]
        joining = other[dual & (self._scenario_of[other] != risk.scenario_of[own])]
        at = np.flatnonzero(np.isin(other, joining))
        self.products = Products(at, own[at], other[at], entries.data[at] * game.units[entries.row[at]])

        linear = qp.linear.copy()
        linear[joining] = linear[game.price_columns] = 0.0
        self._linear = sparse.csr_array((linear, (self._scenario_of, np.arange(size))), (count, size))
        self._linear -= spread(sparse.csr_array(risk.fixed_bills), game.price_columns, size)

    def near(self, point: Array) -> Qp:
        """The program with CVaR, which is exact at `point`, and has α and η as its last variables.

        Its rows are tangents. The curvature that they lose is in the cost, for the tail as it is at `point`.
        """
        qp, risk, products = self._qp, self._risk, self.products
        first, second = point[products.variables], point[products.multipliers]
        everything = np.arange(len(point))
        rows, sides = self._rows(
            len(point),
            (everything, everything, qp.squares * point),
            (products.variables, products.variables, products.weights * second),
            (products.variables, products.multipliers, products.weights * first),
        )
        twice = self._sums(everything, qp.squares * point**2 / 2)
        twice += self._sums(products.variables, products.weights * first * second)
        in_tail = np.maximum(risk.emphasis(point[: self._game.size]) - self.expected_share, 0)
        curved = qp.squares * in_tail[self._scenario_of]
        cost, low, high = self.added_variables()
        size, unit, kept = rows.shape[1], self._game.unit, self.expected_share
        return Qp(
            np.append(kept * qp.squares + curved, 0 * cost),
            np.append(kept * qp.linear - curved * point, cost * unit),
            kept * qp.offset + float(curved @ point**2) / 2,
            spread(qp.equal, everything, size),
            qp.equal_to,
            sparse.vstack([spread(qp.below, everything, size), rows], format="csr"),
            np.append(qp.below_of, sides + twice / (risk.probabilities * self._size_of_profit)),
            np.append(qp.low, low),
            np.append(qp.high, high),
        )

    def lifted(self, size: int, square_of: Columns, product_of: Columns) -> tuple[sparse.csr_array, Array]:
        """The exact rows, over `size` variables among which are the squares and products, then α and η."""
        curved, products = np.flatnonzero(self._qp.squares), self.products
        return self._rows(
            size,
            (curved, square_of[curved], self._qp.squares[curved] / 2),
            (products.variables, product_of[products.entries], products.weights),
        )

    def added_variables(self) -> tuple[Array, Array, Array]:
        """The costs of α and η in the game's unit of money, and their limits."""
        risk = self._risk
        cost = np.append(-1, risk.most_in_tail) * risk.share * self._size_of_profit / self._game.unit
        return cost, np.append(-np.inf, 0 * risk.most_in_tail), np.full(len(cost), np.inf)

    @property
    def _size_of_profit(self) -> float:
        """What α and η are counted in. The game's unit holds a probability, and a profit does not."""
        return self._game.unit * len(self._risk.probabilities)

    def _sums(self, variables: Columns, values: Array) -> Array:
        return np.bincount(self._scenario_of[variables], values, len(self._risk.probabilities)).astype(float)

    def _rows(self, size: int, *terms: tuple[Columns, Columns, Array]) -> tuple[sparse.csr_array, Array]:
        """Cost + α − η ≤ 0. A term names variables whose scenarios bear it, its columns, and weights."""
        count = len(self._risk.probabilities)
        costs = spread(self._linear, np.arange(self._linear.shape[1]), size)
        for variables, columns, weights in terms:
            costs += sparse.csr_array((weights, (self._scenario_of[variables], columns)), (count, size))
        scale = 1 / (self._risk.probabilities * self._size_of_profit)
        parts = [sparse.diags_array(scale) @ costs, np.ones((count, 1)), -sparse.eye_array(count)]
        rows = sparse.csr_array(sparse.hstack(parts))
        rows.eliminate_zeros()
        return rows, -self._risk.fixed_costs * scale
