"""pandapower's own solvers, and the matrices that they leave behind."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.networks.feeder.phases import PHASES, POSITIVE, TO_PHASES, Phasors, by_phase
from equiwatt.networks.feeder.source import Net, element_labels, in_service, unique_names
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Json

Indices = NDArray[np.intp]

_TOLERANCE_MVA = 1e-9
_MOST_ITERATIONS = 60  # with loads that follow the voltage, Newton's method converges only linearly
# What a controller may have moved by the end of a step.
_POSITIONS = (("trafo", "tap_pos"), ("trafo3w", "tap_pos"), ("shunt", "step"))


@dataclass(frozen=True)
class Solution:
    """One power flow of pandapower, in per unit. A *row* is one phase of a node, or a balanced node."""

    voltages: Phasors  # by row
    admittance: sparse.csr_array  # rows × rows
    ends: sparse.csr_array  # voltages → current into every from end, every to end, and every node's shunt
    sequences: list[sparse.csr_array]  # nodes × nodes, with the external grid's own impedance
    held: Indices  # the nodes at which a generator holds the voltage


class Engine:
    """Solves a network with one load at each bus. Its taps and shunts stay where the last step left them."""

    def __init__(self, net: Net, phases: int) -> None:
        self.net, self._phases = net, phases
        self.hunting = False  # whether the controllers found no rest in the last solve

    def solve(self, draw_kva: Phasors, control: bool = False, metered: bool = False) -> Solution | None:
        """None if there is no solution. Then the taps and shunts are as they were."""
        from pandapower.auxiliary import LoadflowNotConverged, NetCalculationNotConverged

        draw_mva, before = draw_kva.reshape(-1, self._phases).T / 1000, self.positions()
        table, suffixes = (
            ("load", [""]) if self._phases == 1 else ("asymmetric_load", [f"_{x}" for x in PHASES])
        )
        for suffix, power_mva in zip(suffixes, draw_mva, strict=True):
            self.net[table][f"p{suffix}_mw"], self.net[table][f"q{suffix}_mvar"] = (
                power_mva.real,
                power_mva.imag,
            )
        options = {"voltage_depend_loads": False} if metered else {}
        try:
            if control:
                self._run_controllers(options)
            if self._phases == 3:
                run_three_phases(self.net)
            elif not control:
                run_balanced(self.net, **options)
            solution = read_solution(self.net, self._phases)
            if np.isfinite(solution.voltages).all():
                return solution
        except (LoadflowNotConverged, NetCalculationNotConverged):
            pass  # the caller reports the case
        self.move_to(before)
        return None

    def _run_controllers(self, options: dict[str, bool]) -> None:
        """On three phases too they act on the balanced flow, since that is what they read."""
        from pandapower.auxiliary import ControllerNotConverged, LoadflowNotConverged
        from pandapower.control import run_control

        self.hunting = False
        try:
            run_balanced(self.net, **options)  # a controller may read results without asking for a first run
            with warnings.catch_warnings(action="ignore"):
                run_control(self.net, run=lambda net, **_: run_balanced(net, **options))
        except ControllerNotConverged:
            self.hunting = True
        except LoadflowNotConverged:
            raise
        except Exception as error:  # a controller with damaged settings fails in any way at all
            raise InputError.at("controller", f"pandapower cannot run it: {error!r}") from error

    def positions(self) -> Json:
        """Of the taps and shunts. One that is not set is None."""
        return {
            table: [None if value != value else value for value in self.net[table][column].astype(float)]
            for table, column in _POSITIONS
        }

    def readings(self) -> dict[str, float]:
        """The same for people, as `NAME.tap_pos` and `NAME.step`."""
        readings = {}
        for table, column in _POSITIONS:
            values = self.net[table][column].astype(float).dropna()
            names = unique_names(element_labels(self.net, table, values.index))
            for name, (index, value) in zip(names, values.items(), strict=True):
                readings[f"{name or f'{table} {index}'}.{column}"] = value
        return readings

    def move_to(self, positions: Json) -> None:
        for table, column in _POSITIONS:
            if table in positions:
                self.net[table][column] = np.array(positions[table], dtype=float)
        for controller in in_service(self.net, "controller")["object"]:
            if hasattr(controller, "shunt_index"):  # it judges by its own copy whether it is at an end
                controller.step = self.net.shunt.at[controller.shunt_index, "step"]


def run_balanced(net: Net, **options: Any) -> None:
    import pandapower

    # A diverging iteration warns of overflow and singular matrices before it raises.
    with warnings.catch_warnings(action="ignore"):
        pandapower.runpp(
            net,
            numba=False,
            lightsim2grid=False,
            max_iteration=_MOST_ITERATIONS,
            tolerance_mva=_TOLERANCE_MVA,
            **options,
        )


def run_three_phases(net: Net) -> None:
    import pandapower

    with warnings.catch_warnings(action="ignore"):
        pandapower.runpp_3ph(net, numba=False, tolerance_mva=_TOLERANCE_MVA)


def read_solution(net: Net, phases: int) -> Solution:
    """From the internal tables that the last run left in `net`."""
    from pandapower.pypower.idx_bus import BS, BUS_TYPE, GS, NONE, REF, VA, VM
    from pandapower.pypower.makeYbus import makeYbus

    def ends(from_ends: Any, to_ends: Any, bus: np.ndarray, base_mva: float) -> sparse.csr_array:
        shunts = sparse.diags_array(bus[:, GS].real / base_mva)
        return sparse.csr_array(sparse.vstack([from_ends, to_ends, shunts]))

    if phases == 1:
        case = net._ppc["internal"]
        admittance = sparse.csr_array(case["Ybus"])
        own_ends = ends(case["Yf"], case["Yt"], case["bus"], case["baseMVA"])
        return Solution(case["V"].copy(), admittance, own_ends, [admittance], np.array(case["pv"], np.intp))

    voltages, with_grid, admittances, all_ends = [], [], [], []
    for sequence in range(3):
        case = net[f"_ppc{sequence}"]
        bus = case["bus"][case["bus"][:, BUS_TYPE] != NONE].real
        branch, base_mva = case["branch"][case["internal"]["branch_is"]], case["baseMVA"]
        voltages.append(bus[:, VM] * np.exp(1j * np.deg2rad(bus[:, VA])))
        with_grid.append(sparse.csr_array(makeYbus(base_mva, bus, branch)[0]))
        if sequence != POSITIVE:  # there the external grid is a shunt, which is no part of the feeder
            bus[np.ix_(bus[:, BUS_TYPE] == REF, [GS, BS])] = 0.0
        admittance, from_ends, to_ends = makeYbus(base_mva, bus, branch)
        admittances.append(admittance)
        all_ends.append(ends(from_ends, to_ends, bus, base_mva))
    by_row = (TO_PHASES @ np.array(voltages)).T.ravel()
    return Solution(by_row, by_phase(admittances), by_phase(all_ends), with_grid, np.array([], np.intp))
