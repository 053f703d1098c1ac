"""Energy counters: from a register that can glitch, wrap and be exchanged, to the energy of each step.

A counter that falls, or rises faster than `max_per_h` or the device allows, is rejected until it goes on from
either value. A spike that was believed is taken back when it ends.
"""

import math
from dataclasses import dataclass, field

from equiwatt.hil.envelope import UNBOUNDED, Envelope
from equiwatt.hil.units import counter_tick
from equiwatt.scenarios.messages import Json
from equiwatt.scenarios.spec.points import Point

_BURST_S = 60.0  # meters update their registers in bursts, so a minute's rise is believed at any time
_LONGEST_BURST_S = 3600.0
_REPEATS_TO_RESTART = 3
_LEAP_PACES, _LEAST_LEAP = 20.0, 5.0  # a rise beyond both is believed only when it is read twice
_LEAP_MEMORY_S = 86_400.0


@dataclass
class Counter:
    """Adds up the rises of a register. Marks are (value, time_s)."""

    point: Point
    envelope: Envelope = UNBOUNDED
    total: float = 0.0
    mark: tuple[float, float] | None = None
    _doubted: tuple[float, float] | None = None
    _repeats: int = 0
    _before_restart: tuple[float, float] | None = None  # kept until the restarted register has moved
    _skipped: float = 0.0  # the last jump upwards, which was not booked
    _moved_s: float | None = None  # when the register last changed
    _pace_per_h: float | None = None  # the fastest that was believed
    _is_leaping: bool = False
    _largest_rise: tuple[float, float, float] | None = None  # of late: (value before, rise, time_s)

    def count(self, value: float, time_s: float) -> str:
        """Book a reading. Returns why it is not believed, or "" if it is."""
        if self.mark is None:
            self.mark, self._moved_s = (value, time_s), time_s
            return ""
        change = f"the counter went from {self.mark[0]:.10g} to {value:.10g}"
        hours = max(time_s - self.mark[1], _BURST_S) / 3600
        rise = min(self._rise(mark, value, time_s) for mark in (self.mark, self._before_restart))
        if rise == math.inf:
            # Only a register that goes on from the doubted value shows that the meter was reset or exchanged.
            rise = self._rise(self._doubted, value, time_s)
            self._repeats = self._repeats + 1 if rise == 0 else 1
            if rise == math.inf or (rise == 0 and self._repeats < _REPEATS_TO_RESTART):
                self._doubted = (value, time_s)
                is_rated = value > self.mark[0] and self.envelope.high < self.point.max_per_h
                return change + f", faster than {self.envelope.owner}" * is_rated
            self._restart(self.mark)
        elif self._is_leap(rise, hours) and not self._is_leaping:
            self._is_leaping = True
            return f"{change}, a leap that the next reading must confirm"
        else:
            self._remember(rise, hours, self.mark[0], time_s)
            if self._before_restart and value == self._before_restart[0]:
                self._before_restart = None  # it is back, and an old mark would allow ever more
        if rise > 0:
            self._before_restart, self._moved_s = None, time_s
        self.total += rise
        self.mark, self._doubted, self._is_leaping = (value, time_s), None, False
        return ""

    def state(self) -> Json:
        return {key: value for key, value in vars(self).items() if key not in ("point", "envelope")}

    def _rise(self, mark: tuple[float, float] | None, value: float, time_s: float) -> float:
        """The rise since `mark`, or infinity if no meter on this device would count so."""
        if mark is None:
            return math.inf
        rise = value - mark[0]
        if rise < 0 and self.point.modulus and value != 0:  # a zero is far more often a glitch than a wrap
            rise += self.point.modulus
        seconds = max(time_s - mark[1], _BURST_S)
        # A register that stood still may be a slow or a coarse one, which now catches up.
        still_s = 0.0 if self._moved_s is None else min(time_s - self._moved_s, _LONGEST_BURST_S)
        rated = self.envelope.high * max(seconds, still_s) / 3600 + counter_tick(self.point)
        return rise if 0 <= rise <= min(self.point.max_per_h * seconds / 3600, rated) else math.inf

    def _is_leap(self, rise: float, hours: float) -> bool:
        if self._pace_per_h is None:
            return False
        return rise > max(_LEAP_PACES * self._pace_per_h * hours, _LEAST_LEAP)

    def _remember(self, rise: float, hours: float, before: float, time_s: float) -> None:
        self._pace_per_h = max(self._pace_per_h or 0.0, rise / hours)
        largest = self._largest_rise
        if largest is None or rise >= largest[1] or time_s > largest[2] + _LEAP_MEMORY_S:
            self._largest_rise = (before, rise, time_s)

    def _restart(self, mark: tuple[float, float]) -> None:
        """A fall that only undoes one recent rise ends a spike. If that was booked, it is taken out again."""
        assert self._doubted is not None
        fall, largest = mark[0] - self._doubted[0], self._largest_rise
        skipped, self._skipped = self._skipped, max(-fall, 0.0)
        if 0 < fall <= skipped * (1 + 1e-9):
            self._before_restart = None
        elif largest and self._doubted[0] >= largest[0] and 0 < fall <= largest[1] * (1 + 1e-9):
            self.total -= fall
            self._largest_rise = self._pace_per_h = None
        else:
            self._before_restart = mark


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
