"""Part load from a switch.

The switch is on for a part of each cycle. A cycle lasts 5 minutes, or one interval if that is shorter, and is
lengthened to whole plant steps and to fit `min_on` and `min_off`. Energy that those times add or cut is made
up in later cycles. The safe state does not wait for them. A switch that is bound to a limit, such as
`output_limit_kw`, is on from half its scale.
"""

import math
from dataclasses import dataclass

from equiwatt.scenarios.spec.time import Time

LEAST_TIME_S = 60  # on and off, where a binding gives none
_SHORTEST_CYCLE_S = 300  # to spare a relay's contacts
_ALL_OR_NOTHING = 1e-3  # a solver's zero is seldom exact


@dataclass
class Duty:
    """Each cycle starts with one pulse. What the least times add or cut, later cycles make up."""

    start_s: int
    cycle_s: int
    min_on_s: float
    min_off_s: float
    resolution_s: float = 0.0  # time between two calls, where that is fixed
    is_on: bool = False
    switched_s: float | None = None
    owed_s: float = 0.0  # time on that is due, but was not given
    asked: tuple[float, float] | None = None  # the last call's (time_s, share)

    @classmethod
    def within(cls, span: Time, min_on_s: float, min_off_s: float, is_stepped: bool) -> "Duty":
        """A cycle is whole plant steps, so that each step gets its share where it can."""
        least_s = max(min_on_s + min_off_s, min(_SHORTEST_CYCLE_S, span.interval))
        cycle_s = math.ceil(least_s / span.step) * span.step
        return cls(span.start_s, cycle_s, min_on_s, min_off_s, span.step * is_stepped)

    def position(self, time_s: float, share: float) -> float:
        """1 for on and 0 for off."""
        self._settle(time_s)
        self.asked = (time_s, share)
        is_part_load = _ALL_OR_NOTHING < share < 1 - _ALL_OR_NOTHING
        if not is_part_load:
            self.owed_s = 0.0
        if time_s < self._free_from_s():
            return float(self.is_on)
        if not is_part_load:
            return float(share > 0.5)
        needed_s, half_s = self._needed_s(time_s, share), self.resolution_s / 2
        return float(needed_s > half_s if self.is_on else needed_s >= max(self.min_on_s, half_s, 1.0))

    def follow(self, time_s: float, is_on: bool) -> None:
        """Take note that the switch was set, by this cycle or for another reason."""
        if is_on != self.is_on:
            self._settle(time_s)
            self.is_on, self.switched_s = is_on, time_s

    def next_change_s(self) -> float:
        """The earliest time at which the position for the same share may differ."""
        if self.asked is None:
            return math.inf
        time_s, share = self.asked
        if time_s < self._free_from_s():
            return self._free_from_s()
        left_s, needed_s = self._left_s(time_s), self._needed_s(time_s, share)
        return time_s + (min(needed_s, left_s) if self.is_on and needed_s > 0 else left_s)

    def _settle(self, time_s: float) -> None:
        if self.asked:
            before_s, share = self.asked
            most_s = self.cycle_s + self.min_on_s + self.min_off_s
            self.owed_s = min(max(self.owed_s + (share - self.is_on) * (time_s - before_s), -most_s), most_s)
            self.asked = (time_s, share)

    def _free_from_s(self) -> float:
        least_s = self.min_on_s if self.is_on else self.min_off_s
        return -math.inf if self.switched_s is None else self.switched_s + least_s

    def _left_s(self, time_s: float) -> float:
        return self.cycle_s - (time_s - self.start_s) % self.cycle_s

    def _needed_s(self, time_s: float, share: float) -> float:
        return self.owed_s + share * self._left_s(time_s)
