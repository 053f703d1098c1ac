"""What a device can physically do, as a test of its readings."""

import math
from dataclasses import dataclass, replace

from equiwatt.scenarios.spec.devices import Device

OVERLOAD = 0.25  # of the rating: real devices overshoot, and a scenario's figures are round ones
STANDBY = 0.1  # of the rating, against the flow: an inverter draws a little at night
_JITTER = 0.1  # of a state's range: a battery corrects its estimate of the charge in jumps


@dataclass(frozen=True)
class Envelope:
    """The values that are believed, margins included."""

    low: float = -math.inf
    high: float = math.inf
    change_per_h: float = math.inf
    jitter: float = 0.0
    owner: str = ""  # completes "faster than" and "beyond what"

    def over(self, scale: float) -> "Envelope":
        """For the point of a binding with this scale."""
        low, high = sorted((self.low / scale, self.high / scale))
        return Envelope(low, high, self.change_per_h / abs(scale), self.jitter / abs(scale), self.owner)

    def within(self, other: "Envelope") -> "Envelope":
        """For a point that is bound twice."""
        steadier = min(self, other, key=lambda envelope: envelope.change_per_h)
        low, high = max(self.low, other.low), min(self.high, other.high)
        return replace(steadier, low=low, high=high, owner=other.owner or self.owner)

    def largest_change(self, seconds: float) -> float:
        return self.jitter + self.change_per_h * max(seconds, 1.0) / 3600

    def fault(self, value: float) -> str:
        """Why `value` is not believed, or "" if it is."""
        if self.low <= value <= self.high:
            return ""
        hint = (
            "the sign of the binding's scale"
            if self.low <= -value <= self.high
            else "its rating and the unit"
        )
        return f"{value:g} is beyond what {self.owner}; check {hint}"


UNBOUNDED = Envelope()


@dataclass(frozen=True)
class Rating:
    """What a device's kind says of one of its signals, in the signal's unit and sign."""

    key: str
    low: float
    high: float
    change_per_h: float
    is_state: bool

    @classmethod
    def of(cls, device: Device, key: str) -> "Rating":
        signal = key.rpartition(".")[2]
        is_state = signal in device.states
        change_per_h = device.fastest_change_per_h(signal) if is_state else math.inf
        return cls(key, *device.signal_range(signal), change_per_h, is_state)

    @property
    def envelope(self) -> Envelope:
        size = max(abs(end) for end in (self.low, self.high, 0.0) if math.isfinite(end))
        if not size and math.isinf(self.change_per_h):
            return UNBOUNDED  # a sign alone gives no measure of how much is only noise
        low, high = (size * (OVERLOAD if end else STANDBY) for end in (self.low, self.high))
        owner = f"{self.key} can do ({self.low:z.4g} to {self.high:z.4g})"
        change_per_h = (1 + OVERLOAD) * self.change_per_h
        return Envelope(self.low - low, self.high + high, change_per_h, _JITTER * size, owner)
