"""What an agent sees from a party's seat, in any role."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.rolling import RollingController
from equiwatt.controllers.window import regrid
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import FLOWS, Array, Signals


@dataclass(frozen=True)
class Turn:
    """The agent is to act. `advice` gives our controller's choice as an action, and is valid until it has."""

    observation: Array
    advice: Callable[[], Array]


class Seat(RollingController):
    """At every interval it calls `ask` for an action, whose entries are named in `actions`."""

    def __init__(self, site: Site, party: str, curves: list[str], ask: Callable[[Turn], Array]) -> None:
        """`curves` names the prices that the party sees."""
        super().__init__(site)
        self.party, self._ask = party, ask
        self.actions: list[str] = []
        self.notes.append(
            Problem(
                f"parties.{party}", "an outside agent played this party, and its choices are not certified"
            )
        )
        clock, devices = site.scenario.time, site.scenario.devices_of(party)
        self._readings = [
            (name, signal) for name, device in devices.items() for signal in (*FLOWS, *device.signals)
        ]
        self._curves = [
            *curves,
            *(f"{name}.{signal}" for name, device in devices.items() for signal in device.profiles),
        ]
        # The interval at hand, and then long steps. Unlike a plan's own steps, these are always as many.
        far_s = max(clock.far_step, clock.interval)
        self._ahead_s = np.array([0, *range(clock.interval, clock.horizon, far_s), clock.horizon])
        self.observations = [
            *("day_sine", "day_cosine", "share_of_run"),
            *(f"{name}.{signal}" for name, signal in self._readings),
            *(f"{curve}[{step}]" for curve in self._curves for step in range(len(self._ahead_s) - 1)),
        ]
        self._outlook = np.empty(0)

    def observation(self, time_s: int, measured: Signals) -> Array:
        """With the outlook of the last turn. A signal that has not been read yet is zero."""
        clock = self._scenario.time
        now = clock.local(time_s)
        angle = 2 * math.pi * (now.hour + now.minute / 60) / 24
        readings = [measured.get(name, {}).get(signal, 0.0) for name, signal in self._readings]
        when = [math.sin(angle), math.cos(angle), (time_s - clock.start_s) / clock.duration]
        return np.nan_to_num(np.concatenate([when, readings, self._outlook]))

    def _turn(self, edges_s: np.ndarray, prices: Mapping[str, Array], advice: Callable[[], Array]) -> Array:
        """The agent's action, once it has seen these prices and its own forecasts."""
        curves, onto_s = {**self._forecasts.predict(edges_s), **prices}, edges_s[0] + self._ahead_s
        self._outlook = np.concatenate([regrid(curves[name], edges_s, onto_s) for name in self._curves])
        return self._ask(Turn(self.observation(int(edges_s[0]), self._measured), advice))
