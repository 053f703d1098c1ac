"""Energy counters: from a register that can glitch, wrap and be exchanged, to the energy of each step."""

import math
from dataclasses import dataclass, field

from equiwatt.scenarios.spec.points import Point

_BURST_S = 60.0  # meters update their registers in bursts, so a minute's rise is believed at any time
_REPEATS_TO_RESTART = 3


@dataclass
class Counter:
    """Adds up the rises of a register. Marks are (value, time_s)."""

    point: Point
    total: float = 0.0
    mark: tuple[float, float] | None = None
    _doubted: tuple[float, float] | None = None
    _repeats: int = 0
    _before_restart: tuple[float, float] | None = None  # kept until the restarted register has moved

    def count(self, value: float, time_s: float) -> str:
        """Book a reading. Returns why it is not believed, or "" if it is."""
        if self.mark is None:
            self.mark = (value, time_s)
            return ""
        rise = min(self._rise(mark, value, time_s) for mark in (self.mark, self._before_restart))
        if rise == math.inf:
            # Only a register that goes on from the doubted value shows that the meter was reset or exchanged.
            rise = self._rise(self._doubted, value, time_s)
            self._repeats = self._repeats + 1 if rise == 0 else 1
            if rise == math.inf or (rise == 0 and self._repeats < _REPEATS_TO_RESTART):
                self._doubted = (value, time_s)
                return f"the counter went from {self.mark[0]:.10g} to {value:.10g}"
            self._before_restart = self.mark
        if rise > 0:
            self._before_restart = None
        self.total += rise
        self.mark, self._doubted = (value, time_s), None
        return ""

    def _rise(self, mark: tuple[float, float] | None, value: float, time_s: float) -> float:
        """The rise since `mark`, or infinity if no meter would count so."""
        if mark is None:
            return math.inf
        rise = value - mark[0]
        if rise < 0 and self.point.modulus and value != 0:  # a zero is far more often a glitch than a wrap
            rise += self.point.modulus
        most = self.point.max_per_h * max(time_s - mark[1], _BURST_S) / 3600
        return rise if 0 <= rise <= most else math.inf


@dataclass
class Ledger:
    """Shares a counter's total among the steps, so that the run books what the meter counted.

    While the meter is away, estimates are booked. What they missed is settled after its return, by at most
    doubling or cancelling the energy of each step, so that no step shows a spike. For the same reason, a rise
    that took longer than a step is booked evenly over as long a time after its report.
    """

    total_kwh: float | None = None  # at the end of the last step with a good reading
    time_s: float = 0.0  # of that reading
    estimated_kwh: float = 0.0  # booked since then
    owed_kwh: float = 0.0
    slow_rises: list[list[float]] = field(
        default_factory=list
    )  # [kWh, start_s, length_s], not booked in full

    def energy_kwh(self, total_kwh: float, from_s: float, until_s: float) -> float:
        """The energy of a step that ends with this total. There must be a total to count from."""
        assert self.total_kwh is not None
        self.slow_rises = [rise for rise in self.slow_rises if rise[1] + rise[2] > until_s]
        for rise_kwh, start_s, length_s in self.slow_rises:
            total_kwh -= rise_kwh * (1 - (until_s - start_s) / length_s)
        before_kwh, before_s, estimated_kwh = self.total_kwh, self.time_s, self.estimated_kwh
        self.total_kwh, self.time_s, self.estimated_kwh = total_kwh, until_s, 0.0
        own_kwh = (total_kwh - before_kwh) * (until_s - from_s) / (until_s - before_s)
        self.owed_kwh += total_kwh - before_kwh - own_kwh - estimated_kwh
        settled_kwh = max(-abs(own_kwh), min(self.owed_kwh, abs(own_kwh)))
        self.owed_kwh -= settled_kwh
        return own_kwh + settled_kwh
