"""AC power flow as a fixed point on one factorised admittance matrix, for many cases at once.

With Z the inverse of the admittance matrix without its slack nodes, V = V_open − Z·conj(S / V). Every case
starts from the no-load voltages, so no result depends on an earlier one. Arrays are per unit, nodes × cases.
"""

import numpy as np
from scipy.sparse.linalg import splu

from equiwatt.networks.feeder.circuit import Circuit, Phasors

TOLERANCE_PU = 1e-11
GRADIENT_TOLERANCE = 1e-5
MAX_ITERATIONS = 80
DENSE_NODES = 100  # up to here, a product with the inverse beats the sparse solve


class FixedPoint:
    def __init__(self, circuit: Circuit) -> None:
        self._no_load = circuit.no_load
        self._free = free = np.setdiff1d(np.arange(len(circuit.no_load)), circuit.slacks)
        self._held = held = np.searchsorted(free, circuit.held)
        rows = circuit.admittance[free]
        self._factors = splu(rows[:, free].tocsc())
        self._inverse = (
            self._factors.solve(np.eye(len(free), dtype=complex)) if len(free) <= DENSE_NODES else None
        )
        self._open = self._times_z(-(rows[:, circuit.slacks] @ circuit.no_load[circuit.slacks, None]))

        # Generators hold their voltage with reactive power, corrected by its effect at no load.
        at_held = circuit.no_load[circuit.held]
        self._held_pu = np.abs(at_held)[:, None]
        self._held_q = -(at_held * (circuit.admittance @ circuit.no_load)[circuit.held].conj()).imag[:, None]
        currents = np.zeros((len(free), len(held)), dtype=complex)
        currents[held, np.arange(len(held))] = (1j / at_held).conj()
        response = (-self._times_z(currents)[held] * at_held.conj()[:, None]).real / self._held_pu
        self._q_per_pu = np.linalg.pinv(response) if len(held) else response

    def _times_z(self, currents: Phasors, transposed: bool = False) -> Phasors:
        if self._inverse is not None:
            return (self._inverse.T if transposed else self._inverse) @ currents
        return np.asarray(self._factors.solve(currents, "T" if transposed else "N"))

    def voltages(self, draw: Phasors) -> Phasors:
        """Node voltages for the power drawn at each node. A case that does not settle is NaN."""
        power, held = draw[self._free], self._held
        if len(held):
            power[held] += 1j * self._held_q
        voltage = self._no_load[self._free, None]
        with np.errstate(all="ignore"):
            for _ in range(MAX_ITERATIONS):
                last, voltage = voltage, self._open - self._times_z((power / voltage).conj())
                error = np.abs(voltage - last).max(axis=0)
                if len(held):
                    missing = self._held_pu - np.abs(voltage[held])
                    power[held] += 1j * (self._q_per_pu @ missing)
                    error = np.maximum(error, np.abs(missing).max(axis=0))
                if not (error > TOLERANCE_PU).any():
                    break
        result = np.repeat(self._no_load[:, None], draw.shape[1], axis=1)
        result[self._free] = voltage
        result[:, ~(error <= TOLERANCE_PU)] = np.nan
        return result

    def gradient(self, voltages: Phasors, draw: Phasors, weights: Phasors) -> Phasors:
        """∂f/∂P + j·∂f/∂Q of the power drawn at each node, for an f with df = Re(Σ weights·dV).

        This is the adjoint of the fixed point. `draw` includes the generators' reactive power.
        """
        voltage, held = voltages[self._free], self._held
        feedback = draw[self._free] / voltage**2
        direct = weights[self._free]
        pull = np.zeros_like(direct)
        for _ in range(MAX_ITERATIONS):
            last, pull = pull, self._times_z(direct + feedback * pull.conj(), transposed=True)
            if len(held):  # a generator undoes any reactive power drawn at its node
                by_q = (-pull[held] / voltage[held].conj()).imag
                direct[held] -= (self._q_per_pu.T @ by_q) * voltage[held].conj() / self._held_pu
            if (np.abs(pull - last).max(axis=0) <= GRADIENT_TOLERANCE * np.abs(pull).max(axis=0)).all():
                break
        result = np.zeros_like(voltages)
        result[self._free] = -pull / voltage.conj()
        return result
