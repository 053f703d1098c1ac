"""A pandapower network without its loads, reduced to admittance matrices.

This is the only module that reads pandapower's internal tables. Nodes are its internal buses: closed
switches fuse buses into one node, and open line ends and three-winding transformers add nodes.
"""

import copy
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.networks.feeder.source import Net, bus_labels, unique_names
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array

Phasors = NDArray[np.complex128]
Indices = NDArray[np.intp]

REPLACED = ("load", "sgen", "storage", "motor", "asymmetric_load", "asymmetric_sgen")
_UNSUPPORTED = ("dcline", "line_dc", "vsc", "tcsc", "ssc")
# The stored power flow options that describe the network, not how to solve it.
_OPTIONS = {"calculate_voltage_angles", "consider_line_temperature", "enforce_q_lims", "switch_rx_ratio"}
_OPTIONS |= {"neglect_open_switch_branches", "trafo3w_losses", "trafo_model"}


@dataclass(frozen=True)
class Branches:
    """Everything that loses power, as terminals: the ends of lines and windings, and shunts."""

    names: list[str]
    elements: list[tuple[str, int]]  # pandapower's table and index; a node for a shunt
    first: Indices  # each branch's first terminal; its others follow that
    nodes: Indices  # by terminal
    admittance: sparse.csr_array  # node voltages → current into each terminal
    percent_per_pu: Array  # by terminal: loading for one unit of current, or 0 if it has no rating
    r_pu: Array  # by branch: series resistance, between the first two windings if there are three


class Circuit:
    """The passive network in per unit, with pandapower's own solver on call."""

    def __init__(self, net: Net) -> None:
        import pandapower
        from pandapower.pypower.idx_brch import BR_R, F_BUS, T_BUS
        from pandapower.pypower.idx_bus import BASE_KV

        self.notes: list[Problem] = []
        self.net = net = self._without_devices(net)
        try:
            self._runpp()
        except Exception as error:  # bad tables fail anywhere in pandapower, with any exception
            raise InputError.at("", f"pandapower cannot solve it even with no load: {error!r}") from error
        case = net._ppc["internal"]
        if "Ybus" not in case or not np.size(case.get("V", [])):
            raise InputError.at(
                "bus", "no bus but the external grid's own is connected; leave the feeder out"
            )
        self.base_kw = 1000.0 * case["baseMVA"]
        self.admittance = sparse.csr_array(case["Ybus"])
        self.no_load: Phasors = case["V"].copy()
        self.slacks: Indices = np.asarray(case["ref"], dtype=np.intp)
        self.held: Indices = np.asarray(case["pv"], dtype=np.intp)  # where a generator holds the voltage
        self.node_kv: Array = case["bus"][:, BASE_KV].real.copy()
        self.series = [(int(a), int(b), r_pu) for a, b, r_pu in case["branch"][:, [F_BUS, T_BUS, BR_R]].real]
        # A generator that meets its reactive limit at no load is missing from `held`, so ask its table.
        limited = net.user_pf_options.get("enforce_q_lims") and net.gen.in_service.any()
        self.needs_runpp = bool(limited or net.svc.in_service.any())

        self.labels = bus_labels(net)
        live = net.res_bus.vm_pu.reindex(net.bus.index).notna().to_numpy()
        self.buses: list[int] = net.bus.index[live].tolist()
        self.bus_nodes: Indices = net._pd2ppc_lookups["bus"][self.buses].astype(np.intp)
        cut_off = [self.labels[index] for index in net.bus.index[~live & net.bus.in_service.to_numpy(bool)]]
        if cut_off:
            listed = ", ".join(cut_off[:8]) + (f" and {len(cut_off) - 8} more" if len(cut_off) > 8 else "")
            self.notes.append(Problem("bus", f"not connected to an external grid, so left out: {listed}"))
        self.branches = self._branches()
        pandapower.create_loads(net, self.buses, p_mw=0.0)

    def runpp(self, draw_kva: Phasors) -> Phasors:
        """Node voltages by pandapower, for the power drawn at each bus. NaN if it finds none."""
        from pandapower import LoadflowNotConverged

        self.net.load["p_mw"] = draw_kva.real / 1000
        self.net.load["q_mvar"] = draw_kva.imag / 1000
        try:
            self._runpp()
        except LoadflowNotConverged:
            return np.full_like(self.no_load, np.nan)
        return np.array(self.net._ppc["internal"]["V"])

    def _runpp(self) -> None:
        import pandapower

        # A diverging iteration warns of overflow and singular matrices before it raises.
        with warnings.catch_warnings(action="ignore"):
            pandapower.runpp(self.net, numba=False, lightsim2grid=False, max_iteration=30, tolerance_mva=1e-9)

    def _without_devices(self, original: Net) -> Net:
        """A copy in which nothing makes or uses active power but the external grid and the losses."""
        net = copy.deepcopy(original)
        problems = [
            Problem(table, "is not supported; take these elements out of service")
            for table in _UNSUPPORTED
            if table in net and len(net[table]) and net[table].in_service.any()
        ]
        if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
            problems.append(Problem("ext_grid", "none is in service, so nothing holds the voltage"))
        if problems:
            raise InputError(problems)
        for table in REPLACED:
            net[table] = net[table].iloc[:0].copy()
        net.gen["p_mw"] = 0.0
        for table in ("ward", "xward"):
            net[table][["ps_mw", "qs_mvar"]] = 0.0
        if (net.gen.in_service & ~net.gen.slack.astype(bool)).any():
            self.notes.append(Problem("gen", "each holds its voltage, but only devices give active power"))
        options = net.get("user_pf_options") or {}
        if ignored := sorted(options.keys() - _OPTIONS):
            self.notes.append(Problem("user_pf_options", f"ignored: {', '.join(ignored)}"))
        net["user_pf_options"] = {key: options[key] for key in options.keys() & _OPTIONS}
        return net

    def _branches(self) -> Branches:
        from pandapower.pypower.idx_brch import BR_R, F_BUS, T_BUS
        from pandapower.pypower.idx_bus import GS

        net, case = self.net, self.net._ppc["internal"]
        count, size = len(case["branch"]), len(self.no_load)
        shunts = np.flatnonzero(case["bus"][:, GS].real)
        conductance = sparse.diags_array(case["bus"][:, GS].real / case["baseMVA"], shape=(size, size))
        admittance = sparse.vstack([case["Yf"], case["Yt"], conductance.tocsr()[shunts]], format="csr")
        nodes = np.concatenate([*case["branch"][:, [F_BUS, T_BUS]].real.T, shunts]).astype(np.intp)
        row_of = np.where(case["branch_is"], np.cumsum(case["branch_is"]) - 1, -1)

        given, fallbacks, elements, first, ratings_ka, r_pu = [], [], [], [], [], []
        terminals: list[int] = []
        for table, (start, stop) in net._pd2ppc_lookups["branch"].items():
            frame = net.switch[net._impedance_bb_switches] if table == "switch" else net[table]
            rows = row_of[start:stop].reshape(-1, len(frame)).T
            ratings = _ratings_ka(table, frame)
            for index, name, own_rows, own_ka in zip(frame.index, frame.name, rows, ratings, strict=True):
                live = own_rows >= 0
                if live.any():
                    given.append(name)
                    fallbacks.append(f"{table} {index}")
                    elements.append((table, int(index)))
                    first.append(len(terminals))
                    terminals += [end for row in own_rows[live] for end in (row, count + row)]
                    ratings_ka += own_ka.reshape(-1, 2)[live].ravel().tolist()
                    r_pu.append(case["branch"][own_rows[live][:2], BR_R].real.sum())
        label_of = {node: self.labels[bus] for node, bus in zip(self.bus_nodes, self.buses, strict=True)}
        for position, node in enumerate(shunts):
            given.append(None)
            fallbacks.append(f"shunt at {label_of.get(node, f'node {node}')}")
            elements.append(("shunt", int(node)))
            first.append(len(terminals))
            terminals.append(2 * count + position)
            ratings_ka.append(np.inf)
            r_pu.append(0.0)

        reserved = set(fallbacks)
        names = [
            fallback if name is None or name.isdigit() or name in reserved else name
            for name, fallback in zip(unique_names(given), fallbacks, strict=True)
        ]
        rated_ka = np.where(np.array(ratings_ka) > 0, ratings_ka, np.inf)
        base_ka = case["baseMVA"] / (np.sqrt(3) * self.node_kv[nodes[terminals]])
        return Branches(
            names,
            elements,
            np.array(first, dtype=np.intp),
            nodes[terminals],
            sparse.csr_array(admittance[terminals]),
            100 * base_ka / rated_ka,
            np.array(r_pu),
        )


def _ratings_ka(table: str, frame: Net) -> Array:
    """Rated current of each element's terminals, as pandapower's `loading_percent` counts it."""

    def rated(power: str, voltage: str) -> Array:
        return np.asarray(frame[power] / frame[voltage], dtype=float) / np.sqrt(3)

    unrated = np.full(len(frame), np.inf)
    if table == "line":
        ends = [np.asarray(frame.max_i_ka * frame.df * frame.parallel, dtype=float)] * 2
    elif table == "trafo":
        factor = np.asarray(frame.df * frame.parallel, dtype=float)
        ends = [factor * rated("sn_mva", f"vn_{side}_kv") for side in ("hv", "lv")]
    elif table == "trafo3w":  # three branches that meet in a star point
        high, middle, low = (rated(f"sn_{side}_mva", f"vn_{side}_kv") for side in ("hv", "mv", "lv"))
        ends = [high, unrated, unrated, middle, unrated, low]
    else:
        ends = [unrated] * 2
    return np.column_stack(ends)
