"""Simulated time against the wall clock.

Every step's deadline counts from the start, so lateness never adds up. Steps that are already over when a run
starts or resumes are played at once, on estimates.
"""

import time

from equiwatt.scenarios.address import EMULATED
from equiwatt.scenarios.spec.hardware import Hardware
from equiwatt.scenarios.spec.time import Time


class Clock:
    """Stands still until it is started. Every deadline counts from that moment, so errors never add up."""

    def __init__(self, time_s: float, speed: float = 1.0) -> None:
        self.speed = speed
        self._origin: tuple[float, float | None] = (time_s, None)

    @property
    def is_running(self) -> bool:
        return self._origin[1] is not None

    def set(self, time_s: float) -> None:
        """Stand still at `time_s`."""
        self._origin = (time_s, None)

    def start(self) -> None:
        if not self.is_running:
            self._origin = (self._origin[0], time.monotonic())

    def now_s(self) -> float:
        time_s, started = self._origin
        return time_s if started is None else time_s + (time.monotonic() - started) * self.speed

    def wall_s_until(self, time_s: float) -> float:
        return (time_s - self.now_s()) / self.speed


class TrueClock(Clock):
    """The computer's own time, so that a run of weeks stays with the tariffs when that is corrected."""

    def __init__(self) -> None:
        super().__init__(0.0)

    def now_s(self) -> float:
        return time.time()


def make_clock(hardware: Hardware, span: Time) -> Clock:
    """The true clock for a run in real time that is not over yet, otherwise one of the run's own."""
    speed, now_s = hardware.speed or 1.0, time.time()
    is_paced = hardware.speed or any(link.address != EMULATED for link in hardware.links.values())
    if speed == 1 and now_s < span.end_s and (is_paced or span.start_s <= now_s):
        return TrueClock()
    return Clock(span.start_s, speed)
