"""A pandapower network without its loads, reduced to admittance matrices.

Only this module, `engine` and `branches` read pandapower's internal tables. Nodes are its internal buses:
closed switches fuse buses into one node, and open line ends and three-winding transformers add nodes.
"""

import copy

import numpy as np

from equiwatt.networks.feeder.branches import branches_and_wards
from equiwatt.networks.feeder.engine import Engine, Indices, read_solution, run_balanced, run_three_phases
from equiwatt.networks.feeder.phases import prepare_for_three_phases, rows_of
from equiwatt.networks.feeder.preparation import DEPENDENCE, voltage_dependence, without_devices
from equiwatt.networks.feeder.source import Net, bus_labels, in_service
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.text import some


class Circuit:
    """The passive network in per unit, with pandapower's own solver on call."""

    def __init__(self, original: Net, phases: int = 1) -> None:
        from pandapower.pypower.idx_brch import BR_R, F_BUS, T_BUS
        from pandapower.pypower.idx_bus import BASE_KV

        self.phases = phases
        self.notes: list[Problem] = []
        self.net = net = without_devices(original, self.notes)
        if phases == 3:
            prepare_for_three_phases(net)
        self._solve_idle(phases=1)
        case = net._ppc["internal"]
        if "Ybus" not in case or not np.size(case.get("V", [])):
            raise InputError.at(
                "bus", "no bus but the external grid's own is connected; leave the feeder out"
            )
        self.base_kw = 1000.0 * case["baseMVA"]
        self.slacks: Indices = np.asarray(case["ref"], dtype=np.intp)
        self.node_kv: Array = case["bus"][:, BASE_KV].real.copy()
        self.series = [(int(a), int(b), r_pu) for a, b, r_pu in case["branch"][:, [F_BUS, T_BUS, BR_R]].real]

        self.labels = bus_labels(net)
        live = net.res_bus.vm_pu.reindex(net.bus.index).notna().to_numpy()
        self.buses: list[int] = net.bus.index[live].tolist()
        self.bus_nodes: Indices = net._pd2ppc_lookups["bus"][self.buses].astype(np.intp)
        self.bus_rows = rows_of(self.bus_nodes, phases)
        cut_off = [self.labels[index] for index in net.bus.index[~live & net.bus.in_service.to_numpy(bool)]]
        if cut_off:
            cause = f"not connected to an external grid, so left out: {some(cut_off, 8)}"
            self.notes.append(Problem("bus", cause))
        node_of = dict(zip(self.buses, self.bus_nodes.tolist(), strict=True))
        label_of = {node: self.labels[bus] for bus, node in node_of.items()}
        self.branches, self.wards = branches_and_wards(net, label_of, phases)
        self.dependence = self._dependence(voltage_dependence(original, node_of, len(self.node_kv)))

        if phases == 3:
            self._solve_idle(phases)
        self.no_load = read_solution(net, phases)
        self.controlled = bool(len(in_service(net, "controller")))
        # What the matrices do not hold. A generator at its limit is not among `held`, so ask its table.
        limited = net.user_pf_options.get("enforce_q_lims") and net.gen.in_service.any()
        self.beyond_matrices = [
            *(["an SVC"] if net.svc.in_service.any() else []),
            *(["reactive limits of generators"] if limited else []),
        ]
        self._add_loads()
        if self.controlled:
            self._try_controllers()

    def new_engine(self) -> Engine:
        """With a network of its own, whose taps and shunts start as they were saved."""
        return Engine(copy.deepcopy(self.net), self.phases)

    def _try_controllers(self) -> None:
        """A damaged one would otherwise end the run in its first step."""
        try:
            self.new_engine().solve(np.zeros(len(self.bus_rows), dtype=complex), control=True)
        except InputError as error:
            self.notes += [Problem(p.place, f"{p.cause}; all are left out") for p in error.problems]
            self.net.controller, self.controlled = self.net.controller.iloc[:0], False

    def _solve_idle(self, phases: int) -> None:
        try:
            (run_balanced if phases == 1 else run_three_phases)(self.net)
        except Exception as error:  # bad tables fail anywhere in pandapower, with any exception
            cause = "pandapower cannot solve it without its loads and generation, which devices replace"
            raise InputError.at("", f"{cause}: {error!r}") from error

    def _dependence(self, shares: Array) -> Array | None:
        shares[:, self.slacks] = 0.0  # runpp counts these loads at their rated power
        if not shares.any():
            return None
        if self.phases == 3:
            cause = "voltage-dependent loads (const_z, const_i) have constant power on three phases"
            self.notes.append(Problem("load", f"{cause}, as in runpp_3ph"))
            return None
        return shares

    def _add_loads(self) -> None:
        """One at each bus, which the engine sets in each step."""
        import pandapower
        import pandas as pd

        if self.phases == 3:
            powers = {f"{kind}_{x}_{unit}": 0.0 for x in "abc" for kind, unit in (("p", "mw"), ("q", "mvar"))}
            columns = {"bus": self.buses, **powers, "scaling": 1.0, "in_service": True, "type": "wye"}
            self.net["asymmetric_load"] = pd.DataFrame(columns)
            return
        pandapower.create_loads(self.net, self.buses, p_mw=0.0)
        if self.dependence is not None:
            self.net.load[list(DEPENDENCE)] = 100 * self.dependence[:, self.bus_nodes].T
