"""The warnings of a run about the heat network's pressure, each kind once."""

from equiwatt.networks.heat.engine import LIBRARY
from equiwatt.networks.heat.model import HeatModel
from equiwatt.scenarios.spec.time import Time
from equiwatt.simulators.heat.pumping import Pumped

_ROUNDING_BAR = 1e-6


class Alarms:
    def __init__(self, model: HeatModel, time: Time) -> None:
        self._model, self._time = model, time
        self.warnings: dict[str, str] = {}  # place → cause

    def pressure_violated(self, time_s: int, pumped: Pumped) -> bool:
        """Whether the pump's lift or the static pressure is too low. Notes the first time of each."""
        model, names, margin_bar = self._model, self._model.junction_names, pumped.margin_bar
        if weak := pumped.needed_bar > model.pump_max_bar:
            self._warn(
                "heat_network.pump_max_bar",
                time_s,
                "too little pressure",
                f"junction {names[pumped.worst]} needs a lift of {pumped.needed_bar:.2f} bar, and the pump "
                f"gives {model.pump_max_bar:g}. A substation with almost no pressure across it is starved",
            )
        drained = margin_bar is not None and margin_bar.min() < -_ROUNDING_BAR
        if margin_bar is not None and drained:
            self._warn(
                "heat_network.file",
                time_s,
                "the water would boil or draw air",
                f"at the height of junction {names[int(margin_bar.argmin())]}, the pressure that the main "
                f"plant holds is {-margin_bar.min():.2f} bar too low. The pipes were simulated as full",
            )
        if not pumped.converged:
            self._warn(
                "heat_network",
                time_s,
                "the solver found no flow",
                "in steps whose `converged` is 0, flows and pressures are the quick path's estimate"
                + (f" ({model.pipeflow.failure})" if model.engine == LIBRARY else ""),
            )
        return bool(weak or drained)

    def _warn(self, place: str, time_s: int, what: str, detail: str) -> None:
        if place not in self.warnings:
            self.warnings[place] = f"{what}, first at {self._time.local(time_s):%Y-%m-%d %H:%M}: {detail}"
