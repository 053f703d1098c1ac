"""Quadratic programs as matrices, and two solvers that have nothing in common."""

from __future__ import annotations

from dataclasses import dataclass, replace

import clarabel
import numpy as np
import piqp
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.controllers.optim.entries import stack, take, terms_of
from equiwatt.networks.compressed import by_columns, by_rows, diagonal
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array


@dataclass(frozen=True)
class Qp:
    """Minimise ½·Σ squares·x² + linear·x + offset, with equal·x = equal_to, below·x ≤ below_of and limits."""

    squares: Array
    linear: Array
    offset: float
    equal: sparse.csr_array
    equal_to: Array
    below: sparse.csr_array
    below_of: Array
    low: Array
    high: Array

    def objective(self, x: Array) -> float:
        return float((0.5 * self.squares * x + self.linear) @ x + self.offset)

    def violation(self, x: Array) -> float:
        """The most by which `x` breaks a constraint, as a share of the sizes in it."""
        gaps = (
            np.abs(self.equal @ x - self.equal_to),
            self.below @ x - self.below_of,
            self.low - x,
            x - self.high,
        )
        return float(np.concatenate(gaps).max(initial=0.0))

    def over(self, columns: NDArray[np.intp], point: Array | None = None) -> Qp:
        """The same program in some of its variables, with the others held at `point`, or absent."""
        part = Qp(
            self.squares[columns],
            self.linear[columns],
            self.offset,
            take(self.equal, None, columns),
            self.equal_to,
            take(self.below, None, columns),
            self.below_of,
            self.low[columns],
            self.high[columns],
        )
        return part if point is None else self.moved(part, columns, point)

    def moved(self, part: Qp, columns: NDArray[np.intp], point: Array) -> Qp:
        """`part`, which came from `over`, with the other variables held at `point`."""
        held = point.copy()
        held[columns] = 0.0
        return replace(
            part,
            offset=self.objective(held),
            equal_to=self.equal_to - self.equal @ held,
            below_of=self.below_of - self.below @ held,
        )

    def inequalities(self) -> tuple[sparse.csr_array, Array]:
        """All inequalities as rows: `below`, then the finite lower and upper limits."""
        lower, upper = np.flatnonzero(np.isfinite(self.low)), np.flatnonzero(np.isfinite(self.high))
        count = len(lower) + len(upper)
        signs = np.concatenate([-np.ones(len(lower)), np.ones(len(upper))])
        rows = by_rows(
            np.concatenate([self.below.data, signs]),
            np.concatenate([self.below.indices, lower, upper]),
            np.concatenate([self.below.indptr, len(self.below.data) + 1 + np.arange(count)]),
            (len(self.below_of) + count, len(self.low)),
        )
        return rows, np.concatenate([self.below_of, -self.low[lower], self.high[upper]])

    def money_unit(self) -> float:
        """A typical cost coefficient. The median, since a few penalties are far larger than the rest."""
        sizes = np.abs(self.linear) + self.squares
        ordered = np.sort(sizes[sizes > 0])  # on so few numbers, quicker than np.median
        count = len(ordered)
        return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else 1.0


@dataclass(frozen=True)
class Solution:
    x: Array
    multipliers: Array  # of `Qp.inequalities`
    balances: Array  # multipliers of the equalities


def _by_column(matrix: sparse.csr_array) -> sparse.csc_matrix:
    rows, columns, weights = terms_of(matrix)
    return by_columns(weights, rows, columns, matrix.shape)


class Solver:
    """PIQP, set up once for programs that differ in their costs and right-hand sides only."""

    def __init__(self, qp: Qp, money_unit: float | None = None, tolerance: float = 1e-9) -> None:
        self._unit = money_unit or qp.money_unit()
        self._lower, self._upper = np.isfinite(qp.low), np.isfinite(qp.high)
        self._squares = qp.squares
        if not len(qp.linear):
            return
        self._piqp = piqp.SparseSolver()
        settings = self._piqp.settings
        settings.eps_abs = settings.eps_duality_gap_abs = tolerance
        settings.eps_rel = settings.eps_duality_gap_rel = tolerance / 10
        settings.max_iter = 100
        settings.preconditioner_iter = 0  # programs are scaled as they are written
        self._piqp.setup(
            diagonal(qp.squares / self._unit),
            qp.linear / self._unit,
            _by_column(qp.equal),
            qp.equal_to,
            _by_column(qp.below),
            None,
            qp.below_of,
            qp.low,
            qp.high,
        )

    def solve(self, qp: Qp) -> Solution:
        """The optimum. Clarabel, which is slower and steadier, takes over where PIQP stalls."""
        return self.attempt(qp) or solve_independently(qp, self._unit)[0]

    def attempt(self, qp: Qp) -> Solution | None:
        """The optimum, or None if PIQP finds none."""
        if not len(qp.linear):
            return Solution(np.empty(0), np.zeros(len(qp.below_of)), np.zeros(len(qp.equal_to)))
        if qp.squares is not self._squares and not np.array_equal(qp.squares, self._squares):
            self._piqp.update(P=diagonal(qp.squares / self._unit))
            self._squares = qp.squares
        self._piqp.update(c=qp.linear / self._unit, b=qp.equal_to, h_u=qp.below_of)
        if self._piqp.solve() != piqp.PIQP_SOLVED:
            return None
        result = self._piqp.result
        multipliers = np.concatenate([result.z_u, result.z_bl[self._lower], result.z_bu[self._upper]])
        return Solution(np.array(result.x), multipliers * self._unit, result.y * self._unit)


def solve(qp: Qp) -> Solution:
    return Solver(qp).solve(qp)


def solve_independently(qp: Qp, money_unit: float | None = None) -> tuple[Solution, float]:
    """The optimum by Clarabel, and the dual objective: a cost that no feasible point can beat."""
    if not len(qp.linear):
        return Solution(np.empty(0), np.zeros(len(qp.below_of)), np.zeros(len(qp.equal_to))), qp.offset
    unit = money_unit or qp.money_unit()
    rows, limits = qp.inequalities()
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    result = clarabel.DefaultSolver(
        diagonal(qp.squares / unit),
        qp.linear / unit,
        _by_column(stack(len(qp.linear), [(qp.equal, None), (rows, None)])),
        np.concatenate([qp.equal_to, limits]),
        [clarabel.ZeroConeT(len(qp.equal_to)), clarabel.NonnegativeConeT(len(limits))],
        settings,
    ).solve()
    if result.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        raise PlanningError(f"the solver found no optimum ({result.status})")
    balances, multipliers = np.split(np.array(result.z) * unit, [len(qp.equal_to)])
    solution = Solution(np.array(result.x), multipliers, balances)
    return solution, min(result.obj_val, result.obj_val_dual) * unit + qp.offset
