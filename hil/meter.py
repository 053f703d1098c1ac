"""A bound signal: from the readings of its points to the value of each plant step.

A state is the last value of the step. A flow is the mean over the step, each value holding until the next.
Rejected samples are left out of it, and the reading's cause counts them.
"""

from dataclasses import replace

from equiwatt.hil.channel import Channel
from equiwatt.hil.counter import Ledger
from equiwatt.hil.envelope import UNBOUNDED, Envelope
from equiwatt.scenarios.messages import Reading

_SLOW_STEPS = 1.1  # a counter that reports once a step is not slow for being a little late


class Meter:
    """`channels` is the point and, if there is one, the point to subtract. `envelope` bounds the signal."""

    def __init__(
        self,
        channels: list[Channel],
        scale: float,
        is_level: bool,
        is_share: bool,
        envelope: Envelope = UNBOUNDED,
    ) -> None:
        self._envelope = envelope
        self._channels, self._scale, self._is_level, self._is_share = channels, scale, is_level, is_share
        self.ledger = Ledger() if channels[0].counter else None
        self._uncounted_h = 0.0  # length of the last step, if the counter will cover it later

    def latest(self, time_s: float) -> Reading:
        """Of a counter, only the quality means anything."""
        return self._combined([channel.at(time_s) for channel in self._channels])

    def close_step(self, from_s: int, until_s: int) -> Reading:
        """Call it once for each step, in order."""
        if self.ledger:
            reading = self._mean_power(self.ledger, from_s, until_s)
        elif self._is_level:
            reading = self.latest(until_s)
        else:
            reading = self._combined([channel.mean(from_s, until_s) for channel in self._channels])
        for channel in self._channels:
            reading = channel.with_rejections(reading, from_s, until_s)
        return reading

    def book(self, value: float) -> None:
        """Take the value that the run recorded for the step just closed."""
        if self.ledger:
            self.ledger.estimated_kwh += value * self._uncounted_h

    def _combined(self, readings: list[Reading]) -> Reading:
        if bad := [reading for reading in readings if reading.value is None]:
            return bad[0]
        value = self._net([reading.value or 0.0 for reading in readings])
        if self._is_share and not 0 <= value <= 1:
            return Reading(None, readings[0].time_s, "rejected", f"{value:g} is not a share from 0 to 1")
        if not self.ledger and (cause := self._envelope.fault(value)):
            return Reading(None, readings[0].time_s, "rejected", cause)
        return Reading(value, min(reading.time_s for reading in readings), "good")

    def _net(self, values: list[float]) -> float:
        return (values[0] - sum(values[1:])) * self._scale

    def _total_kwh(self, time_s: float) -> float:
        return self._net([channel.total_at(time_s) for channel in self._channels])

    def _mean_power(self, ledger: Ledger, from_s: int, until_s: int) -> Reading:
        before, reading = self.latest(from_s), self.latest(until_s)
        gap_s = max(channel.longest_gap_s(from_s, until_s) for channel in self._channels)
        self._uncounted_h = 0.0 if reading.quality == "good" else (until_s - from_s) / 3600
        if ledger.total_kwh is None and before.quality == "good" and reading != before:
            ledger.total_kwh, ledger.time_s, ledger.estimated_kwh = self._total_kwh(from_s), from_s, 0.0
        if reading.quality != "good":
            return reading
        if ledger.total_kwh is None:
            cause = "has been read only once" if reading == before else "was first read within this step"
            return Reading(None, reading.time_s, "stale", f"the counter {cause}")
        total_kwh = self._total_kwh(until_s)
        if before.quality == "good" and gap_s > _SLOW_STEPS * (until_s - from_s):
            ledger.slow_rises.append(
                [total_kwh - self._total_kwh(from_s), max(reading.time_s, from_s), gap_s]
            )
        return replace(
            reading, value=ledger.energy_kwh(total_kwh, from_s, until_s) * 3600 / (until_s - from_s)
        )
