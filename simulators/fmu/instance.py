"""One FMU, loaded and running. This is the only module that runs an FMU's code."""

import math
import sys
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import fmpy
from fmpy.simulation import instantiate_fmu

from equiwatt.simulators.fmu.setup import Setup

_LAST_MESSAGES = 3  # of those that the FMU logged, which explain a failure
_WARNING = 1  # the status of a message, in FMI 2 and 3


class Instance:
    """Takes and gives values by signal, in our units."""

    def __init__(self, name: str, setup: Setup, folder: Path) -> None:
        self._name, self._setup, self._folder = name, setup, folder
        self._steps = 0
        self.messages: deque[str] = deque(maxlen=_LAST_MESSAGES)

    @property
    def time_s(self) -> int:
        return self._setup.start_s + self._steps * self._setup.step_s

    def start(self, inputs: Mapping[str, float]) -> dict[str, float]:
        """Initialise it with those of its inputs that are known by then. Returns its levels."""
        fmpy.extract(str(self._setup.path), self._folder)
        description = fmpy.read_model_description(str(self._folder), validate=False)
        self._variables = {variable.name: variable for variable in description.modelVariables}
        self._is_fmi2 = description.fmiVersion.startswith("2.")
        self._fmu = instantiate_fmu(str(self._folder), description, "CoSimulation", logger=self._log)
        if self._is_fmi2:
            self._fmu.setupExperiment(startTime=self.time_s)
        for name, value in self._setup.parameters.items():
            self._set(name, value)
        self._fmu.enterInitializationMode(**({} if self._is_fmi2 else {"startTime": self.time_s}))
        self._give(inputs)
        self._fmu.exitInitializationMode()
        return self._read(levels=True)

    def step(self, inputs: Mapping[str, float]) -> dict[str, float]:
        """One plant step, with the inputs held. Returns the levels at its end, and the others' means."""
        self.messages.clear()
        self._give(inputs)
        samples = []
        for _ in range(self._setup.substeps):
            answer = self._fmu.doStep(float(self.time_s), float(self._setup.step_s))
            if not self._is_fmi2 and answer[1]:
                raise RuntimeError("it asked to end the simulation")
            self._steps += 1
            samples.append(self._read(levels=False))
        means = {signal: math.fsum(one[signal] for one in samples) / len(samples) for signal in samples[0]}
        return means | self._read(levels=True)

    def save(self, _: None) -> tuple[int, bytes]:
        state = self._fmu.getFMUState()
        data = self._fmu.serializeFMUState(state)
        self._fmu.freeFMUState(state)
        return self._steps, data

    def restore(self, saved: tuple[int, bytes]) -> None:
        self._steps, data = saved
        state = self._fmu.deserializeFMUState(data)
        self._fmu.setFMUState(state)
        self._fmu.freeFMUState(state)

    def end(self) -> None:
        """Lets it write its own files and return its licence. Its library goes with the process."""
        self._fmu.terminate()
        free = self._fmu.fmi2FreeInstance if self._is_fmi2 else self._fmu.fmi3FreeInstance
        free(self._fmu.component)

    def _give(self, inputs: Mapping[str, float]) -> None:
        for port in self._setup.inputs:
            if port.signal in inputs:
                self._set(port.variable, (inputs[port.signal] - port.offset) / port.factor)

    def _read(self, levels: bool) -> dict[str, float]:
        values = {}
        for port in (port for port in self._setup.outputs if port.is_level == levels):
            (value,) = self._accessor("get", port.variable)([self._variables[port.variable].valueReference])
            if not math.isfinite(value):
                raise RuntimeError(f"its {port.variable} is {value}")
            values[port.signal] = value * port.factor + port.offset
        return values

    def _set(self, name: str, value: Any) -> None:
        kind = self._variables[name].type
        if kind == "Boolean":
            value = value >= 0.5
        elif "Int" in kind or kind == "Enumeration":
            value = round(value)
        self._accessor("set", name)([self._variables[name].valueReference], [value])

    def _accessor(self, verb: str, name: str) -> Any:
        kind = self._variables[name].type
        if kind == "Enumeration":
            kind = "Integer" if self._is_fmi2 else "Int64"
        return getattr(self._fmu, verb + kind)

    def _log(self, *arguments: Any) -> None:
        status, _category, message = arguments[-3:]
        self.messages.append(text := (message or b"").decode(errors="replace").strip())
        if status == _WARNING:  # an error's text goes into our own message
            print(f"warning: devices.{self._name}.fmu says at {self.time_s} s: {text}", file=sys.stderr)
