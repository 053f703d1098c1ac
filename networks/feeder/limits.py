"""The limits of each bus and branch: the scenario's, and the network's own where those are tighter."""

from dataclasses import dataclass

import numpy as np

from equiwatt.networks.feeder.model import FeederModel
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.feeder import Feeder
from equiwatt.scenarios.text import some

# The scenario's key → pandapower's column, +1 for an upper limit, and what pandapower writes for none.
_KINDS = {
    "v_min_pu": ("min_vm_pu", -1, 0.0),
    "v_max_pu": ("max_vm_pu", 1, 2.0),
    "max_loading_percent": ("max_loading_percent", 1, 0.0),
}


@dataclass(frozen=True)
class Limits:
    v_min_pu: Array  # by point
    v_max_pu: Array  # by point
    loading_percent: Array  # by branch
    notes: list[Problem]  # on the network's own limits that do not hold

    def tightest(self) -> dict[str, float]:
        """By the scenario's keys."""
        values = (self.v_min_pu.max(), self.v_max_pu.min(), self.loading_percent.min())
        return dict(zip(_KINDS, map(float, values), strict=True))


def limits_of(model: FeederModel, spec: Feeder) -> Limits:
    limits, notes = [], []
    for key, (column, sign, unset) in _KINDS.items():
        of_buses, given = key.startswith("v_"), getattr(spec, key)
        own = _of_buses(model, column) if of_buses else _of_branches(model, column)
        own[own == unset] = np.nan
        lifted = not spec.file_limits or sign * (given - Feeder.model_fields[key].default) > 0
        limit = np.where((sign * (own - given) < 0) & (not lifted), own, given)
        limits.append(np.repeat(limit, model.phases) if of_buses else limit)
        overruled = np.flatnonzero(np.abs(own - limit) > 1e-9)
        if len(overruled) and spec.file and spec.file_limits:
            names = [(model.bus_names if of_buses else model.branch_names)[at] for at in overruled]
            cause = f"feeder.{key} of {given:g} holds in place of the file's limit for {some(names)}"
            notes.append(Problem(column, cause, model.file))
    v_min_pu, v_max_pu, loading_percent = limits
    return Limits(v_min_pu, v_max_pu, loading_percent, notes)


def _of_buses(model: FeederModel, column: str) -> Array:
    """At an external grid, a file's limits only fix the voltage for an optimal power flow."""
    circuit = model.circuit
    own = circuit.net.bus.reindex(index=circuit.buses, columns=[column])[column].to_numpy(float)
    return np.where(np.isin(circuit.bus_nodes, circuit.slacks), np.nan, own)


def _of_branches(model: FeederModel, column: str) -> Array:
    net, tables = model.circuit.net, ("line", "trafo", "trafo3w")
    own = {table: net[table][column].astype(float).to_dict() for table in tables if column in net[table]}
    return np.array([own.get(table, {}).get(index, np.nan) for table, index in model.branches.elements])
