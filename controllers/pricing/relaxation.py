"""A linear relaxation of the game."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from equiwatt.controllers.optim.entries import Indices, spread, stack, terms_of
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.risk_rows import RiskRows
from equiwatt.scenarios.messages import Array

_MOST_SEGMENTS = 8  # between the tangents of one square


@dataclass(frozen=True)
class Relaxation:
    """Minimise cost·z + offset, with at_least ≤ rows·z ≤ at_most and low ≤ z ≤ high."""

    cost: Array
    offset: float
    rows: sparse.csr_array
    at_least: Array
    at_most: Array
    low: Array
    high: Array
    squares: Indices  # pairs of a variable and the one that stands for its square
    products: tuple[tuple[int, int, int], ...] = ()  # two variables and their product, where CVaR needs it


class Rows:
    """Gathers least ≤ rows·z ≤ most."""

    def __init__(self, size: int) -> None:
        self._size = size
        self.matrices: list[sparse.csr_array] = []
        self.at_least: list[Array] = []
        self.at_most: list[Array] = []

    def keep(self, matrix: sparse.csr_array, least: Array | float, most: Array | float) -> None:
        self.matrices.append(matrix)
        self.at_least.append(np.broadcast_to(least, matrix.shape[:1]))
        self.at_most.append(np.broadcast_to(most, matrix.shape[:1]))

    def add(self, count: int, least: Array | float, most: Array | float, *terms: tuple) -> None:
        """A term has rows, columns and weights. Those in one place add up."""
        at, columns, weights = (
            np.concatenate(part) for part in zip(*(np.broadcast_arrays(*t) for t in terms), strict=True)
        )
        self.keep(sparse.csr_array((weights.astype(float), (at, columns)), (count, self._size)), least, most)

    def add_each(self, least: Array | float, most: Array | float, *terms: tuple) -> None:
        """A term has a column and a weight for each row."""
        at = np.arange(len(terms[0][0]))
        self.add(len(at), least, most, *((at, *term) for term in terms))


def relax(kkt: Kkt, low: Array, high: Array, error: float) -> Relaxation:
    """The `Kkt` program within these limits, with a variable for each square and each product.

    Each follower variable's stationarity row is multiplied by that variable, and each constraint by its
    multiplier. Summed, these rows are strong duality. Kept apart, with McCormick's limits on the products,
    they are far tighter, and they cut off no equilibrium. A square gets tangents by its weight in the
    cost, so that all together fall short by about `error`.
    """
    qp, count = kkt.qp, len(low)
    curved = np.flatnonzero(qp.squares)
    square_of = np.zeros(count, np.intp)
    square_of[curved] = count + np.arange(len(curved))
    at, other, weights = terms_of(kkt.stationarity)
    own, first_limit = kkt.own[at], count - len(kkt.limit_values)
    # A limit's multiplier is zero unless its variable is on that limit, so their product is linear.
    of_limit = other >= first_limit
    mixed = (own != other) & ~of_limit
    stands_for = np.where(of_limit, other, square_of[own])
    stands_for[mixed] = count + len(curved) + np.arange(mixed.sum())
    weights = weights.copy()
    weights[of_limit] *= kkt.limit_values[other[of_limit] - first_limit]
    size = count + len(curved) + int(mixed.sum())

    rows = Rows(size)
    rows.keep(qp.equal, qp.equal_to, qp.equal_to)
    rows.keep(qp.below, -np.inf, qp.below_of)
    each = np.arange(len(kkt.own))
    rows.add(len(each), 0.0, 0.0, (at, stands_for, weights), (each, kkt.own, -kkt.stationary_at))
    first_dual = count - len(kkt.dual_sides)
    duals, dual = np.arange(first_limit - first_dual), mixed & (other >= first_dual)
    products = (other[dual] - first_dual, stands_for[dual], weights[dual])
    rows.add(len(duals), 0.0, 0.0, products, (duals, first_dual + duals, -kkt.dual_sides[duals]))
    _limit_products(rows, own[mixed], other[mixed], stands_for[mixed], low, high)
    segments = _segments(qp.squares[curved] / kkt.unit, (high - low)[curved], error)
    _limit_squares(rows, curved, square_of[curved], low, high, segments)

    matrix = stack(size, [(part, None) for part in rows.matrices])
    matrix.eliminate_zeros()
    cost, free = np.zeros(size), np.full(size - count, np.inf)
    cost[:count], cost[square_of[curved]] = qp.linear, qp.squares[curved] / 2
    lp = Relaxation(
        cost / kkt.unit,
        qp.offset / kkt.unit,
        matrix,
        np.concatenate(rows.at_least),
        np.concatenate(rows.at_most),
        np.append(low, -free),
        np.append(high, free),
        np.column_stack([curved, square_of[curved]]),
    )
    return _with_risk(lp, kkt.risk_rows, square_of, stands_for) if kkt.risk_rows else lp


def _limit_products(
    rows: Rows, first: Indices, second: Indices, products: Indices, low: Array, high: Array
) -> None:
    """McCormick: the distances of both factors from a limit have a product that is not negative."""
    for first_ends, first_side in ((low, 1), (high, -1)):
        for ends, side in ((low, 1), (high, -1)):
            at = np.isfinite(ends[second])
            a, b, sign = first_ends[first[at]], ends[second[at]], first_side * side
            terms = (products[at], sign), (first[at], -sign * b), (second[at], -sign * a)
            rows.add_each(-sign * a * b, np.inf, *terms)


def _segments(curvatures: Array, widths: Array, error: float) -> Indices:
    """The fewest gaps between tangents with which all costs ½·curvature·x² are short by `error` at most."""
    shares = np.cbrt(curvatures * widths**2 / 8)  # with one gap, a cost falls short by the cube of this
    wanted = shares * np.sqrt(shares.sum() / max(error, np.finfo(float).eps))
    return np.asarray(np.ceil(np.clip(wanted, 1, _MOST_SEGMENTS)), np.intp)


def _limit_squares(
    rows: Rows, roots: Indices, squares: Indices, low: Array, high: Array, segments: Indices
) -> None:
    """Keep each square below its secant, and above its tangents at the ends of equal segments."""
    a, b = low[roots], high[roots]
    rows.add_each(-np.inf, -a * b, (squares, 1), (roots, -a - b))
    of = np.arange(len(roots)).repeat(segments + 1)
    touch = a[of] + (np.arange(len(of)) - np.searchsorted(of, of)) * ((b - a) / segments)[of]
    rows.add_each(-(touch**2), np.inf, (squares[of], 1), (roots[of], -2 * touch))


def _with_risk(lp: Relaxation, risk: RiskRows, square_of: Indices, product_of: Indices) -> Relaxation:
    size, products = len(lp.cost), risk.products
    rows, sides = risk.lifted(size, square_of, product_of)
    cost, low, high = risk.added_variables()
    return replace(
        lp,
        cost=np.append(lp.cost * risk.expected_share, cost),
        offset=lp.offset * risk.expected_share,
        rows=sparse.vstack([spread(lp.rows, np.arange(size), rows.shape[1]), rows], format="csr"),
        at_least=np.append(lp.at_least, np.full(len(sides), -np.inf)),
        at_most=np.append(lp.at_most, sides),
        low=np.append(lp.low, low),
        high=np.append(lp.high, high),
        products=tuple(
            zip(products.variables, products.multipliers, product_of[products.entries], strict=True)
        ),
    )
