"""A linear relaxation of the game."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.controllers.optim.entries import spread
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.risk_rows import RiskRows
from equiwatt.scenarios.messages import Array

_TANGENTS = 7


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
    squares: NDArray[np.intp]  # pairs of a variable and the one that stands for its square
    products: tuple[tuple[int, int, int], ...] = ()  # two variables and their product, where CVaR needs it


def relax(kkt: Kkt, low: Array, high: Array) -> Relaxation:
    """The `Kkt` program within these limits, with a variable for each square and each product.

    Each follower variable's stationarity row is multiplied by that variable, and each constraint by its
    multiplier. Summed, these rows are strong duality. Kept apart, with McCormick's limits on the products,
    they are far tighter, and they cut off no equilibrium.
    """
    qp, count = kkt.qp, len(low)
    curved = np.flatnonzero(qp.squares)
    square_of = np.zeros(count, np.intp)
    square_of[curved] = count + np.arange(len(curved))
    entries = kkt.stationarity.tocoo()
    own, other, weights = kkt.own[entries.row], entries.col, entries.data
    mixed = own != other
    stands_for = square_of[own]
    stands_for[mixed] = count + len(curved) + np.arange(mixed.sum())
    size = count + len(curved) + int(mixed.sum())
    parts: list[tuple[sparse.csr_array, Array | float, Array | float]] = []

    def matrix(rows: int, *terms: tuple) -> sparse.csr_array:
        at, columns, data = (
            np.concatenate(part) for part in zip(*(np.broadcast_arrays(*t) for t in terms), strict=True)
        )
        return sparse.csr_array((data.astype(float), (at, columns)), (rows, size))

    def each(*terms: tuple) -> sparse.csr_array:
        at = np.arange(len(terms[0][0]))
        return matrix(len(at), *((at, columns, data) for columns, data in terms))

    for rows, least, most in ((qp.equal, qp.equal_to, qp.equal_to), (qp.below, -np.inf, qp.below_of)):
        parts.append(
            (sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], size)), least, most)
        )
    steps = np.arange(len(kkt.own))
    parts.append(
        (
            matrix(len(steps), (entries.row, stands_for, weights), (steps, kkt.own, -kkt.stationary_at)),
            0.0,
            0.0,
        )
    )
    duals = np.arange(len(kkt.dual_sides))
    first = count - len(duals)
    dual = other >= first
    terms = (other[dual] - first, stands_for[dual], weights[dual]), (duals, first + duals, -kkt.dual_sides)
    parts.append((matrix(len(duals), *terms), 0.0, 0.0))

    for own_ends, own_side in ((low, 1), (high, -1)):
        for ends, side in ((low, 1), (high, -1)):
            at = mixed & np.isfinite(ends[other])
            a, b, sign = own_ends[own[at]], ends[other[at]], own_side * side
            parts.append(
                (
                    each((stands_for[at], sign), (own[at], -sign * b), (other[at], -sign * a)),
                    -sign * a * b,
                    np.inf,
                )
            )
    a, b = low[curved], high[curved]
    parts.append((each((square_of[curved], 1), (curved, -a - b)), -np.inf, -a * b))
    for share in np.linspace(0, 1, _TANGENTS):
        touch = a + share * (b - a)
        parts.append((each((square_of[curved], 1), (curved, -2 * touch)), -(touch**2), np.inf))

    free = np.full(size - count, np.inf)
    cost = np.concatenate([qp.linear, qp.squares[curved] / 2, np.zeros(mixed.sum())])
    rows = sparse.vstack([part[0] for part in parts], format="csr")
    rows.eliminate_zeros()
    at_least, at_most = (
        np.concatenate([np.broadcast_to(p[end], p[0].shape[:1]) for p in parts]) for end in (1, 2)
    )
    pairs = np.column_stack([curved, square_of[curved]])
    lp = Relaxation(
        cost / kkt.unit,
        qp.offset / kkt.unit,
        rows,
        at_least,
        at_most,
        np.append(low, -free),
        np.append(high, free),
        pairs,
    )
    return _with_risk(lp, kkt.risk_rows, square_of, stands_for) if kkt.risk_rows else lp


def _with_risk(
    lp: Relaxation, risk: RiskRows, square_of: NDArray[np.intp], product_of: NDArray[np.intp]
) -> Relaxation:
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
