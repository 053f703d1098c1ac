"""The feeder as the plant has it: an AC power flow at every step."""

import numpy as np

from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Json, NetworkStep, Signals

_ROUNDING = 1e-9  # a bus that is held exactly at a limit does not break it


class FeederPlant:
    """Turns the devices' power into voltages, flows and losses. Without a feeder, power moves freely."""

    def __init__(self, site: Site) -> None:
        self._spec, self._model = site.scenario.feeder, site.feeder
        devices = {
            name: device for name, device in site.scenario.devices.items() if "electricity" in device.carriers
        }
        self._names = list(devices)
        self.elements: dict[str, list[str]] = {}
        if self._model is not None:
            self.elements = {"buses": self._model.bus_names, "branches": self._model.branch_names}
            self._buses = np.array([self._model.bus_index(str(d.bus)) for d in devices.values()], dtype=int)
            self._kvar_per_kw = np.array([device.kvar_per_kw for device in devices.values()])

    def step(self, time_s: int, signals: Signals) -> NetworkStep:
        """The step that ended at `time_s`. If the flow has no solution, its results are NaN."""
        device_kw = np.array([signals[name]["p_kw"] for name in self._names], dtype=float)
        if self._model is None or self._spec is None:
            totals = {"grid_kw": float(device_kw.sum()), "loss_kw": 0.0, "v_min_pu": 1.0, "v_max_pu": 1.0}
            totals |= {"max_loading_percent": 0.0, "converged": 1.0}
            return NetworkStep(totals | {"voltage_violated": 0.0, "line_violated": 0.0}, {})

        count = len(self._model.bus_names)
        p_kw = np.bincount(self._buses, device_kw, count).astype(float)
        q_kvar = np.bincount(self._buses, device_kw * self._kvar_per_kw, count).astype(float)
        flow = self._model.flow((p_kw + 1j * q_kvar)[:, None])
        v_min_pu, v_max_pu = float(flow.vm_pu.min()), float(flow.vm_pu.max())
        loading_percent = float(flow.loading_percent.max())
        # Written so that a collapse, whose voltages are NaN, counts as a violation.
        in_band = self._spec.v_min_pu - _ROUNDING <= v_min_pu and v_max_pu <= self._spec.v_max_pu + _ROUNDING
        totals = {
            "grid_kw": float(flow.grid_kw[0]),
            "loss_kw": float(flow.loss_kw.sum()),
            "v_min_pu": v_min_pu,
            "v_max_pu": v_max_pu,
            "max_loading_percent": loading_percent,
            "converged": float(flow.converged[0]),
            "voltage_violated": float(not in_band),
            "line_violated": float(loading_percent > self._spec.max_loading_percent + _ROUNDING),
        }
        buses = {"vm_pu": flow.vm_pu[:, 0], "p_kw": p_kw, "q_kvar": q_kvar}
        branches = {
            "p_kw": flow.p_kw[:, 0],
            "loss_kw": flow.loss_kw[:, 0],
            "loading_percent": flow.loading_percent[:, 0],
        }
        return NetworkStep(totals, {"buses": buses, "branches": branches})

    def state(self) -> Json:
        """Empty: no step depends on an earlier one."""
        return {}

    def restore(self, state: Json) -> None:
        """There is nothing to restore."""
