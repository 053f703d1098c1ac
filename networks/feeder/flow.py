"""What follows from a feeder's voltages: currents, losses, loading, and the gradients of these."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from equiwatt.networks.feeder.circuit import Circuit
from equiwatt.networks.feeder.engine import Solution
from equiwatt.networks.feeder.phases import Phasors, rows_of
from equiwatt.networks.feeder.solver import FixedPoint, at_voltage
from equiwatt.scenarios.messages import Array


@dataclass(frozen=True)
class Flow:
    """Solved cases, one to a column. A case without a solution is NaN throughout.

    A *point* is one phase of a bus, or a whole bus on a balanced feeder.
    """

    voltages: Phasors  # by row, per unit
    currents: Phasors  # by terminal, per unit
    rated: Phasors  # by row, per unit: the power that was given
    vm_pu: Array  # by point
    p_kw: Array  # by branch, into its from or high-voltage end
    loss_kw: Array  # by branch
    loading_percent: Array  # by branch, of its most loaded terminal
    fed_kw: Array  # by phase: import through all external grids
    # Drawn beyond the given power and the loss: by wards, and by loads because of their voltage.
    unmetered_kw: Array

    @property
    def grid_kw(self) -> Array:
        return np.asarray(np.add.reduce(self.fed_kw))

    @property
    def converged(self) -> np.ndarray:
        return np.isfinite(self.grid_kw)

    def put(self, case: int, single: Self) -> None:
        """Overwrite one case with a flow that has only one."""
        for field in fields(self):
            getattr(self, field.name)[..., case] = getattr(single, field.name)[..., 0]


class Equations:
    """A circuit with its taps, shunts and compensators as they are in one solution of pandapower."""

    def __init__(self, circuit: Circuit, base: Solution, base_draw: Phasors) -> None:
        self._circuit, self._base, self._base_draw = circuit, base, base_draw
        self.held = base.held
        self.to_terminals = sparse.csr_array(circuit.branches.from_ends @ base.ends)
        self._to_wards = sparse.csr_array(circuit.wards.from_ends @ base.ends)
        self._slack_rows = rows_of(circuit.slacks, circuit.phases)
        self._to_slacks = base.admittance[self._slack_rows]

    @cached_property
    def solver(self) -> FixedPoint:
        return FixedPoint(self._base, self._base_draw, self._circuit.slacks)

    def flow(self, voltages: Phasors, rated: Phasors, dependence: Array | None) -> Flow:
        circuit, branches, cases = self._circuit, self._circuit.branches, voltages.shape[1]
        currents = self.to_terminals @ voltages
        into_kw = (voltages[branches.nodes] * currents.conj()).real * circuit.base_kw
        fed = voltages[self._slack_rows] * (self._to_slacks @ voltages).conj() + rated[self._slack_rows]
        unmetered = np.zeros(cases)
        if len(circuit.wards.nodes):
            unmetered += (voltages[circuit.wards.nodes] * (self._to_wards @ voltages).conj()).real.sum(axis=0)
        if dependence is not None:
            unmetered += (at_voltage(rated, dependence, np.abs(voltages)) - rated).real.sum(axis=0)
        return Flow(
            voltages,
            currents,
            rated,
            vm_pu=np.abs(voltages[circuit.bus_rows]),
            p_kw=into_kw.reshape(-1, circuit.phases, cases)[branches.first // circuit.phases].sum(axis=1),
            loss_kw=np.add.reduceat(into_kw, branches.first),
            loading_percent=np.maximum.reduceat(
                np.abs(currents) * branches.percent_per_pu[:, None], branches.first
            ),
            fed_kw=fed.real.reshape(-1, circuit.phases, cases).sum(axis=0) * circuit.base_kw,
            unmetered_kw=np.where(np.isnan(voltages[0]), np.nan, unmetered * circuit.base_kw),
        )

    def loss_weights(self, flow: Flow) -> Phasors:
        """Those w for which the branches' loss changes by Re(Σ w·dV), in per unit."""
        return np.asarray((self._lossy @ flow.voltages).conj())

    def import_weights(self, flow: Flow) -> Phasors:
        """The same for what the network takes in at its slack nodes."""
        weights = self._to_slacks.T @ flow.voltages[self._slack_rows].conj()
        weights[self._slack_rows] += (self._to_slacks @ flow.voltages).conj()
        return np.asarray(weights)

    @cached_property
    def _lossy(self) -> sparse.csr_array:
        nodes, shape = self._circuit.branches.nodes, self.to_terminals.shape
        at_rows = sparse.csr_array((np.ones(len(nodes)), (np.arange(len(nodes)), nodes)), shape=shape)
        admittance = at_rows.T @ self.to_terminals
        return sparse.csr_array(admittance + admittance.conj().T)
