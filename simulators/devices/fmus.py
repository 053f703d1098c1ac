"""Devices whose physics is an FMU.

Our own model stays on as the device's local control: from the FMU's last states, it settles what the device
is to do within its limits and the heat that there is. The FMU then takes one step, and its outputs count as
measurements. So an FMU is never stepped back, which few can do.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import FLOWS, Json, Signals
from equiwatt.simulators.devices.models import simulate_device
from equiwatt.simulators.devices.trial import Trial
from equiwatt.simulators.fmu.binding import ORDER, WEATHER, bind_fmus
from equiwatt.simulators.fmu.permission import cleared_to_run
from equiwatt.simulators.fmu.process import FmuProcess

_BEYOND_RANGE = 0.1  # share of a signal's range by which an output may leave it before the user is warned
_SAME_START = 1e-3


class FmuDevices:
    """Making this runs the FMUs, and is refused unless the user has allowed that."""

    def __init__(self, site: Site) -> None:
        self._site, self._devices = cleared_to_run(site), site.scenario.devices
        self._setups, _ = bind_fmus(site.scenario, site.folder)
        self._notes: dict[str, Problem] = {}
        self._process = FmuProcess()
        self.close = self._process.close

    @property
    def notes(self) -> list[Problem]:
        return list(self._notes.values())

    def start(self, states: Signals) -> Signals:
        """The scenario's initial states, with those replaced that an FMU gives."""
        clock = self._site.scenario.time
        started = dict(states)
        for name, setup in self._setups.items():
            keys = {signal: f"{name}.{signal}" for signal in self._devices[name].profiles}
            keys |= {port.signal: port.signal for port in setup.inputs if port.signal in WEATHER}
            known = {signal: self._profile(key, clock.start_s + clock.step) for signal, key in keys.items()}
            self._process.ask(name, "load", setup)
            started[name] = states[name] | self._process.ask(name, "start", known)
            for state, value in states[name].items():
                if abs(started[name][state] - value) > _SAME_START:
                    cause = f"starts at {started[name][state]:g}, and not at the device's {value:g}"
                    self._note(name, state, "start", f"{cause}; `parameters` can set the FMU's start")
        return started

    def step(self, end_s: int, trial: Trial, orders: Signals) -> Signals:
        """All signals of these devices, given the step as our own models have settled it."""
        signals = {}
        for name, setup in self._setups.items():
            settled, step = trial.signals[name], trial.steps[name]
            inputs = {
                port.signal: self._input(name, port.signal, end_s, settled, orders.get(name, {}))
                for port in setup.inputs
            }
            outputs = self._process.ask(name, "step", inputs)
            self._watch_ranges(name, outputs)
            facts = {key: value for key, value in inputs.items() if key in settled} | outputs
            facts |= step.measured  # a real meter knows better than any model
            if outputs.keys() - set(self._devices[name].states):
                # What the FMU does not give follows from what it gives, as from a meter.
                followed = simulate_device(self._devices[name], replace(step, measured=facts))
                unmet = {"unmet_kw": settled["unmet_kw"]} if "unmet_kw" in settled else {}
                settled = dict.fromkeys(FLOWS, 0.0) | followed | unmet
            signals[name] = settled | facts
        return signals

    def _input(
        self, name: str, signal: str, end_s: int, settled: Mapping[str, float], orders: Mapping[str, float]
    ) -> float:
        if signal in WEATHER:
            return self._profile(signal, end_s)
        if signal in settled:
            return settled[signal]
        setpoint = signal.removeprefix(ORDER)
        if math.isfinite(order := orders.get(setpoint, math.nan)):
            return order
        # With no order, it is told what our safe rule does. A limit is then wide open.
        widest = self._devices[name].signal_range(setpoint)[1]
        return settled.get(setpoint, widest if math.isfinite(widest) else 0.0)

    def _profile(self, key: str, end_s: int) -> float:
        edges_s = np.array([end_s - self._site.scenario.time.step, end_s])
        return float(self._site.profiles.means(key, edges_s)[0])

    def _watch_ranges(self, name: str, outputs: Mapping[str, float]) -> None:
        for signal, value in outputs.items():
            low, high = self._devices[name].signal_range(signal)
            margin = _BEYOND_RANGE * (high - low)
            if not low - margin <= value <= high + margin:
                cause = f"was {value:g}, far outside the device's range of {low:g} to {high:g}"
                hint = "check its unit and sign: what a device feeds in is negative, and `scale: -1` turns it"
                self._note(name, signal, "range", f"{cause}; {hint}")

    def _note(self, name: str, signal: str, kind: str, cause: str) -> None:
        self._notes.setdefault(f"{name}.{signal} {kind}", Problem(f"devices.{name}.fmu", f"{signal} {cause}"))

    def state(self) -> Json:
        state = {}
        for name in (name for name, setup in self._setups.items() if setup.saves_state):
            steps, data = self._process.ask(name, "save")
            state[name] = {"steps": steps, "data": np.frombuffer(data, np.uint8)}
        return {"saved": state, "noted": {key: [one.place, one.cause] for key, one in self._notes.items()}}

    def restore(self, state: Json) -> None:
        cause = "{} cannot save its state, so this run cannot be resumed; start it anew in another folder"
        if lost := [name for name in self._setups if name not in state["saved"]]:
            raise InputError(
                Problem(f"devices.{name}.fmu", cause.format(self._setups[name].path.name)) for name in lost
            )
        for name, saved in state["saved"].items():
            self._process.ask(name, "restore", (saved["steps"], saved["data"].tobytes()))
        self._notes = {key: Problem(*note) for key, note in state["noted"].items()}
