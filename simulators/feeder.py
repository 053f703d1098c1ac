"""The feeder as the plant has it: an AC power flow at every step."""

import numpy as np

from equiwatt.inputs.site import Site
from equiwatt.networks.feeder.flow import Flow
from equiwatt.networks.feeder.limits import limits_of
from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.phases import PHASES, Phasors, unbalance_percent
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array, Json, NetworkStep, Signals

_ROUNDING = 1e-9  # a bus that is held exactly at a limit does not break it
_MOST_NOTES = 5  # of spells without a solution; the summary counts all their steps
_TRIAL_SHARES = np.geomspace(1e-4, 1, 97)[:-1]  # of a step's power, a tenth apart


class FeederPlant:
    """Turns the devices' power into voltages, flows and losses. Without a feeder, power moves freely."""

    def __init__(self, site: Site) -> None:
        self._spec, self._model, self._clock = site.scenario.feeder, site.feeder, site.scenario.time
        self._devices = {
            name: device for name, device in site.scenario.devices.items() if "electricity" in device.carriers
        }
        self.elements: dict[str, list[str]] = {}
        self.notes: list[Problem] = []
        self._engine = self._model.start_engine() if self._model else None
        self._failing, self._failures, self._hunted = False, 0, False
        if self._model is not None and self._spec is not None:
            self.elements = {"buses": self._model.bus_names, "branches": self._model.branch_names}
            self._to_points = self._model.connect(self._devices.values())
            self._limits = limits_of(self._model, self._spec)

    def step(self, time_s: int, signals: Signals) -> NetworkStep:
        """The step that ended at `time_s`. If the flow has no solution, its results are NaN."""
        model, device_kw = (
            self._model,
            np.array([signals[name]["p_kw"] for name in self._devices], dtype=float),
        )
        if model is None or self._spec is None:
            totals = {"grid_kw": float(device_kw.sum()), "loss_kw": 0.0, "v_min_pu": 1.0, "v_max_pu": 1.0}
            totals |= {"max_loading_percent": 0.0, "converged": 1.0}
            return NetworkStep(totals | {"voltage_violated": 0.0, "line_violated": 0.0}, {})

        draw_kva = self._to_points @ device_kw[:, None]
        flow = model.flow(draw_kva, engine=self._engine)
        self._note_trouble(model, time_s, device_kw, flow)
        vm_pu, loading_percent, limits = flow.vm_pu[:, 0], flow.loading_percent[:, 0], self._limits
        # Written so that a collapse, whose voltages are NaN, counts as a violation.
        in_band = (limits.v_min_pu - _ROUNDING <= vm_pu) & (vm_pu <= limits.v_max_pu + _ROUNDING)
        totals = {
            "grid_kw": float(flow.grid_kw[0]),
            "loss_kw": float(flow.loss_kw.sum()),
            "v_min_pu": float(vm_pu.min()),
            "v_max_pu": float(vm_pu.max()),
            "max_loading_percent": float(loading_percent.max()),
            "converged": float(not self._failing),
            "voltage_violated": float(not in_band.all()),
            "line_violated": float((loading_percent > limits.loading_percent + _ROUNDING).any()),
        }
        if model.has_unmetered_power:
            totals["unmetered_kw"] = float(flow.unmetered_kw[0])
        drawn_kva = model.drawn_kva(draw_kva, flow).reshape(-1, model.phases)
        bus_kva = drawn_kva.sum(axis=1)
        buses = {
            "vm_pu": vm_pu.reshape(-1, model.phases).min(axis=1),
            "p_kw": bus_kva.real,
            "q_kvar": bus_kva.imag,
        }
        branches = {
            "p_kw": flow.p_kw[:, 0],
            "loss_kw": flow.loss_kw[:, 0],
            "loading_percent": loading_percent,
        }
        result = NetworkStep(totals, {"buses": buses, "branches": branches})
        if model.phases == 3:
            _add_phases(result, model, flow, drawn_kva)
            if totals["max_unbalance_percent"] > self._spec.max_unbalance_percent + _ROUNDING:
                totals["voltage_violated"] = 1.0
        if self._engine and model.circuit.controlled:
            totals |= self._engine.readings()
        return result

    def _note_trouble(self, model: FeederModel, time_s: int, device_kw: Array, flow: Flow) -> None:
        failed = not flow.converged[0]
        cause = ""
        if failed and not self._failing and self._failures < _MOST_NOTES:
            self._failures += 1
            cause = f"the power flow has no solution: {self._cause_of_failure(model, device_kw)}"
        elif self._engine and self._engine.hunting and not self._hunted:
            self._hunted = True
            cause = (
                "the feeder's controllers do not come to rest, so each such step takes their last position"
            )
        self._failing = failed
        if cause:
            start, end = (self._clock.local(at_s) for at_s in (time_s - self._clock.step, time_s))
            self.notes.append(Problem(f"the step from {start:%Y-%m-%d %H:%M} to {end:%H:%M}", cause))

    def _cause_of_failure(self, model: FeederModel, device_kw: Array) -> str:
        names = list(self._devices)
        if not np.isfinite(device_kw).all():
            return f"the power of {names[int(np.isfinite(device_kw).argmin())]} is not a number"
        at = int(np.abs(device_kw).argmax())
        verb, bus = "draws" if device_kw[at] > 0 else "feeds", self._devices[names[at]].bus
        cause = f"of all devices {names[at]} {verb} the most, {abs(device_kw[at]):,.0f} kW at bus {bus}"
        if not model.circuit.beyond_matrices:  # or each trial would be a slow failure of pandapower
            trials = model.flow(self._to_points @ np.outer(device_kw, _TRIAL_SHARES), hand_over=False)
            if trials.converged.any():
                share = _TRIAL_SHARES[trials.converged].max()
                cause += f"; the feeder carries about {100 * share:.2g} % of what the devices ask of it"
        return cause

    def state(self) -> Json:
        """Only the taps and shunts that controllers move carry over from step to step."""
        positions = self._engine.positions() if self._engine else {}
        return {"positions": positions, "noted": [self._failing, self._failures, self._hunted]}

    def restore(self, state: Json) -> None:
        self._failing, self._failures, self._hunted = state.get("noted", (False, 0, False))
        if self._engine:
            self._engine.move_to(state.get("positions", {}))


def _add_phases(result: NetworkStep, model: FeederModel, flow: Flow, drawn_kva: Phasors) -> None:
    totals, buses, branches = result.totals, result.tables["buses"], result.tables["branches"]
    terminal_percent = np.abs(flow.currents[:, 0]) * model.branches.percent_per_pu
    loading_percent = np.maximum.reduceat(terminal_percent.reshape(-1, 3), model.branches.first // 3)
    vm_pu, loss_kw = flow.vm_pu.reshape(-1, 3), model.loss_by_phase_kw(flow)[:, :, 0]
    for at, phase in enumerate(PHASES):
        buses[f"vm_{phase}_pu"] = vm_pu[:, at]
        buses[f"p_{phase}_kw"], buses[f"q_{phase}_kvar"] = drawn_kva[:, at].real, drawn_kva[:, at].imag
        branches[f"loss_{phase}_kw"] = loss_kw[:, at]
        branches[f"loading_{phase}_percent"] = loading_percent[:, at]
        totals[f"grid_{phase}_kw"] = float(flow.fed_kw[at, 0])
        totals[f"loss_{phase}_kw"] = float(loss_kw[:, at].sum())
        totals[f"v_min_{phase}_pu"] = float(vm_pu[:, at].min())
        totals[f"v_max_{phase}_pu"] = float(vm_pu[:, at].max())
        totals[f"max_loading_{phase}_percent"] = float(loading_percent[:, at].max())
    buses["unbalance_percent"] = unbalance_percent(flow.voltages[model.circuit.bus_rows])[:, 0]
    totals["max_unbalance_percent"] = float(buses["unbalance_percent"].max())
