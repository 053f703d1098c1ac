"""AC power flow as a fixed point on pandapower's admittance matrices, for many cases at once.

With Z the inverse of the admittance matrix without its slack nodes, V = V_open − Z·conj(S / V). Every case
starts from the same voltages, so no result depends on an earlier one. Arrays are per unit, rows × cases.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from equiwatt.networks.feeder.engine import Indices, Solution
from equiwatt.networks.feeder.phases import POSITIVE, TO_PHASES, TO_SEQUENCES, Phasors
from equiwatt.scenarios.messages import Array

TOLERANCE_PU = 1e-11
GRADIENT_TOLERANCE = 1e-5
MAX_ITERATIONS = 80
DENSE_ROWS = 100  # up to here, a product with the inverse beats the sparse solve
# On a larger feeder few rows may carry power. Then the iteration needs only their dense block of Z.
_BLOCK_ROWS = 250
_NOISE_PU = 1e-7  # of reactive power, in a solution of pandapower


class Impedance:
    """Z, as one factorisation for each sequence. Only the positive one has slack nodes."""

    def __init__(self, sequences: list[sparse.csr_array], slacks: Indices) -> None:
        self.size = len(sequences) * sequences[0].shape[0]
        self._positive, self._slacks = POSITIVE if len(sequences) == 3 else 0, slacks
        free = np.ones(sequences[0].shape[0])
        free[slacks] = 0.0
        keep, matrices = sparse.diags_array(free), list(sequences)
        matrices[self._positive] = keep @ matrices[self._positive] @ keep + sparse.diags_array(1 - free)
        self._factors = [splu(sparse.csc_array(matrix, dtype=complex)) for matrix in matrices]
        self._inverse: Phasors | None = None
        if self.size <= DENSE_ROWS:
            self._inverse = self.times(np.eye(self.size, dtype=complex))
        self._columns: dict[int, Phasors] = {}
        self._block: tuple[bytes, Phasors] = (b"", np.zeros((0, 0), dtype=complex))

    def times(self, currents: Phasors, transposed: bool = False) -> Phasors:
        if self._inverse is not None:
            return (self._inverse.T if transposed else self._inverse) @ currents
        if len(self._factors) == 1:
            return self._solve(0, currents.copy(), transposed)
        there, back = (TO_PHASES, TO_SEQUENCES) if transposed else (TO_SEQUENCES, TO_PHASES)  # symmetric
        parts = np.tensordot(there, currents.reshape(-1, 3, currents.shape[1]), axes=(1, 1))
        solved = np.stack([self._solve(s, part, transposed) for s, part in enumerate(parts)], axis=1)
        return np.asarray(back @ solved).reshape(currents.shape)

    def _solve(self, sequence: int, currents: Phasors, transposed: bool) -> Phasors:
        if sequence == self._positive:
            currents[self._slacks] = 0.0
        return np.asarray(self._factors[sequence].solve(currents, "T" if transposed else "N"))

    def spread(self, rows: Indices, currents: Phasors, transposed: bool = False) -> Phasors:
        """Z times currents that are given for some rows, and are zero elsewhere."""
        everywhere = np.zeros((self.size, currents.shape[1]), dtype=complex)
        everywhere[rows] = currents
        return self.times(everywhere, transposed)

    def among(self, rows: Indices, transposed: bool = False) -> Callable[[Phasors], Phasors]:
        """The product with the block of Z that joins these rows."""
        if self._inverse is None and not 0 < len(rows) <= _BLOCK_ROWS:
            return lambda currents: self.spread(rows, currents, transposed)[rows]
        key, block = self._block
        if key != rows.tobytes():
            if self._inverse is not None:
                block = self._inverse[rows][:, rows]
            else:
                block = np.column_stack([self._column(row)[rows] for row in rows.tolist()])
            self._block = rows.tobytes(), block
        return (block.T if transposed else block).__matmul__

    def _column(self, row: int) -> Phasors:
        """Each is solved alone, so that not even its rounding depends on which were needed before."""
        if row not in self._columns:
            if len(self._columns) >= 2 * _BLOCK_ROWS:
                self._columns.clear()
            self._columns[row] = self.spread(np.array([row]), np.ones((1, 1), dtype=complex))[:, 0]
        return self._columns[row]


def at_voltage(draw: Phasors, shares: Array, vm_pu: Array) -> Phasors:
    """Rated power as it is drawn at `vm_pu`. `shares` holds those of `DEPENDENCE`, by row."""
    linear_p, square_p, linear_q, square_q = shares[:, :, None]
    rise, rise_squared = vm_pu - 1, vm_pu**2 - 1
    active = draw.real * (1 + linear_p * rise + square_p * rise_squared)
    return np.asarray(active + 1j * draw.imag * (1 + linear_q * rise + square_q * rise_squared))


class FixedPoint:
    """Taps, shunts and compensators stay as they are in `base`, the solution for the power `base_draw`."""

    def __init__(self, base: Solution, base_draw: Phasors, slacks: Indices) -> None:
        self._z = z = Impedance(base.sequences, slacks)
        self._start, self._admittance, self._held = base.voltages[:, None], base.admittance, base.held
        currents = base.admittance @ self._start
        self._open = self._start - z.times(currents)
        # The reactive power of generators and compensators.
        self._own_q = (-self._start * currents.conj() - base_draw[:, None]).imag
        if len(base.sequences) == 3:  # there are none, and an idle feeder is balanced
            positive = self._start.reshape(-1, 3) @ TO_SEQUENCES[POSITIVE]
            balanced = np.outer(positive, TO_PHASES[:, POSITIVE]).reshape(-1, 1)
            self._open = balanced - z.times(base.admittance @ balanced)
            self._own_q[:] = 0.0
        self._own_q[slacks] = 0.0
        self._own_q[np.abs(self._own_q) < _NOISE_PU] = 0.0
        self._always = self._own_q[:, 0] != 0
        self._always[base.held] = True

        # Generators hold their voltage with reactive power, corrected by its effect in `base`.
        at_held = self._start[base.held]
        self._held_pu = np.abs(at_held)
        self._q_per_pu: Array = np.zeros((0, 0))
        if len(base.held):
            moved = -z.spread(base.held, np.diag((1j / at_held[:, 0]).conj()))[base.held]
            self._q_per_pu = np.linalg.pinv((moved * at_held.conj()).real / self._held_pu).astype(float)

    def _loaded(self, draw: Phasors) -> tuple[Indices, Indices]:
        """The rows that carry power, and where among them a voltage is held."""
        rows = (draw.any(axis=1) | self._always).nonzero()[0]
        return rows, rows.searchsorted(self._held)

    def voltages(self, draw: Phasors, dependence: Array | None) -> Phasors:
        """For the rated power drawn at each row. A case that does not settle is NaN."""
        rows, held = self._loaded(draw)
        times_z, rated, voltage = self._z.among(rows), draw[rows], self._start[rows]
        idle, own = self._open[rows], (1j * self._own_q[rows]).repeat(draw.shape[1], axis=1)
        power = rated + own
        with np.errstate(all="ignore"):
            for _ in range(MAX_ITERATIONS):
                if dependence is not None:
                    power = at_voltage(rated, dependence[:, rows], np.abs(voltage)) + own
                elif len(held):
                    power = rated + own
                currents = (power / voltage).conj()
                last, voltage = voltage, idle - times_z(currents)
                errors = np.abs(voltage - last)
                if len(held):
                    missing = self._held_pu - np.abs(voltage[held])
                    own[held] += 1j * (self._q_per_pu @ missing)
                    errors[held] = np.maximum(errors[held], np.abs(missing))
                if not np.count_nonzero(errors > TOLERANCE_PU):
                    break
            result, error = self._open - self._z.spread(rows, currents), errors.max(axis=0, initial=0.0)
        result[:, ~(error <= TOLERANCE_PU)] = np.nan
        return result

    def gradient(
        self, voltages: Phasors, draw: Phasors, dependence: Array | None, weights: Phasors
    ) -> Phasors:
        """∂f/∂P + j·∂f/∂Q of the rated power drawn at each row, for an f with df = Re(Σ weights·dV).

        This is the adjoint of the fixed point.
        """
        rows, held = self._loaded(draw)
        times_z, voltage = self._z.among(rows, transposed=True), voltages[rows]
        power = -voltage * (self._admittance[rows] @ voltages).conj()  # with that of the generators
        feedback, along, per_pu = power / voltage**2, voltage.conj() / np.abs(voltage), None
        if dependence is not None:  # a central difference is exact for a square
            up, down = (at_voltage(draw[rows], dependence[:, rows], np.abs(voltage) + s) for s in (0.5, -0.5))
            per_pu = ((up - down) / voltage).conj()
        direct = self._z.times(weights, transposed=True)
        pull, undone = direct[rows], np.zeros_like(voltage)
        for _ in range(MAX_ITERATIONS):
            if len(held):  # a generator undoes any reactive power drawn at its node
                undone[held] -= (self._q_per_pu.T @ (-pull[held] / voltage[held].conj()).imag) * along[held]
            further = undone + feedback * pull.conj()
            if per_pu is not None:
                further -= (pull * per_pu).real * along
            last, pull = pull, direct[rows] + times_z(further)
            change, size = (np.abs(x).max(axis=0, initial=0.0) for x in (pull - last, pull))
            if (change <= GRADIENT_TOLERANCE * size).all():
                break
        result = -(direct + self._z.spread(rows, further, transposed=True)) / voltages.conj()
        return result if dependence is None else at_voltage(result, dependence, np.abs(voltages))
