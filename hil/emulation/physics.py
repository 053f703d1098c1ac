"""The plant behind the emulators, which is handed in."""

from copy import deepcopy
from typing import Protocol

from equiwatt.scenarios.gateway import by_device
from equiwatt.scenarios.messages import Json, Signals
from equiwatt.scenarios.spec.scenario import Scenario


class Plant(Protocol):
    """The devices' models."""

    @property
    def signals(self) -> Signals: ...

    def step(self, end_s: int, setpoints: Signals) -> Signals: ...

    def state(self) -> Json: ...

    def restore(self, state: Json) -> None: ...


class SmoothPlant:
    """A plant with fixed steps, seen at any moment, so that a setpoint takes effect at once.

    Within a step, flows are those of a trial step under the present setpoints, and states move at its rates.
    The real step is then taken under the mean setpoints. Past the scenario's end, its days start over.
    """

    _trial: tuple[dict[str, float], Signals] | None
    _areas: dict[str, float]  # of the setpoints, over the `_seconds` of this step
    _seconds: float

    def __init__(self, plant: Plant, scenario: Scenario, time_s: float) -> None:
        self._plant, self._time, self._devices = plant, scenario.time, scenario.devices
        self.time_s = time_s
        self._step_from_s = int(time_s - (time_s - self._time.start_s) % self._time.step)
        self._begin_step()

    def advance(self, until_s: float, setpoints: dict[str, float]) -> Signals:
        """Go on to `until_s` or to the end of the step, whichever is first."""
        step_s, start_s = self._time.step, self._time.start_s
        end_s = start_s + (self._step_from_s - start_s) % self._time.duration + step_s
        if self._trial is None or self._trial[0] != setpoints:
            state = deepcopy(self._plant.state())
            self._trial = (setpoints, deepcopy(self._plant.step(end_s, by_device(setpoints))))
            self._plant.restore(state)
        seconds = min(until_s, self._step_from_s + step_s) - self.time_s
        self.time_s = min(until_s, self._step_from_s + step_s)
        self._seconds += seconds
        for key, value in setpoints.items():
            self._areas[key] = self._areas.get(key, 0.0) + value * seconds
        signals = {device: dict(values) for device, values in self._trial[1].items()}
        for name, device in self._devices.items():
            for state_name in device.states:
                change = signals[name][state_name] - self._before[name][state_name]
                self._levels[name][state_name] += change * seconds / step_s
                signals[name][state_name] = self._levels[name][state_name]
        if self.time_s == self._step_from_s + step_s:
            self._plant.step(
                end_s, by_device({key: area / self._seconds for key, area in self._areas.items()})
            )
            self._step_from_s += step_s
            self._begin_step()
        return signals

    def _begin_step(self) -> None:
        self._before, self._levels = deepcopy(self._plant.signals), deepcopy(self._plant.signals)
        self._trial, self._areas, self._seconds = None, {}, 0.0
