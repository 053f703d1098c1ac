"""One plant step while it is being settled."""

import math
from collections.abc import Callable, Iterable, Mapping

from equiwatt.scenarios.messages import FLOWS, Signals
from equiwatt.scenarios.spec.devices import Device
from equiwatt.simulators.devices.models import Step

Model = Callable[[Device, Step], dict[str, float]]
_IDLE = dict.fromkeys(FLOWS, 0.0)


class Trial:
    """Every device's answer to its order. A device may be asked again, with another order or less heat."""

    def __init__(
        self, devices: Mapping[str, Device], models: Mapping[str, Model], steps: dict[str, Step]
    ) -> None:
        self.devices, self._models, self.steps = devices, models, steps
        self.signals: Signals = {}
        self.pinned: set[str] = set()  # devices that the balancing must leave alone
        self.held: set[str] = set()  # hardware, which takes no order from the simulated local controls
        for name, step in steps.items():
            self._play(name)
            if step.measured and ("heat_kw" in step.measured or _runs_as_metered(devices[name], step)):
                self.pinned.add(name)

    def heat_kw(self, names: Iterable[str]) -> float:
        return math.fsum([self.signals[name]["heat_kw"] for name in names])

    def order(self, name: str, **setpoints: float) -> float:
        """Change a device's order. Returns how much more heat that leaves for the others."""
        if name in self.held:
            return 0.0
        step = self.steps[name]
        step.setpoints = {**step.setpoints, **setpoints}
        return self.signals[name]["heat_kw"] - self._play(name)

    def limit(self, name: str, heat_kw: float) -> float:
        """Give a device no more than this. Returns how much more heat that leaves for the others."""
        self.steps[name].heat_limit_kw = max(heat_kw, 0.0)
        return self.signals[name]["heat_kw"] - self._play(name)

    def _play(self, name: str) -> float:
        step = self.steps[name]
        signals = self.signals[name] = _IDLE | self._models[name](self.devices[name], step)
        if step.measured:
            signals.update(step.measured)
        return signals["heat_kw"]


def _runs_as_metered(device: Device, step: Step) -> bool:
    return hasattr(device, "throttle") and any(flow in step.measured for flow in FLOWS)
