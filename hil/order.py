"""One value that we write to a device: what is wanted, what was sent, and what the device did with it.

Values are in the point's unit. Names in `_s` are on the run's clock, and those in `_at` on `time.monotonic`.

Only a report made after an order confirms it, and an order that is not confirmed is written again at each
heartbeat. For a point that is not read back, the Modbus reply or the broker's receipt has to do.
"""

import math
import time
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from equiwatt.hil.channel import REORDER_S, Sample
from equiwatt.hil.duty import Duty


class Wish(NamedTuple):
    """A decision's value. It is not sent from `until_s` on, and does not stay in force past `lapses_s`."""

    value: float
    until_s: float = math.inf
    lapses_s: float = math.inf


@dataclass
class Command:
    """A value that went out, and the last word on it."""

    value: float
    expected: float  # as the device should hold it
    sent_at: float
    sent_s: float
    before: float  # what the device reported until then
    heard_from_at: float  # an earlier report cannot have been an answer to it
    has_arrived: bool = False
    seen: float = math.nan
    was_answered: bool = False


class Track:
    """What a device held over time, for the books."""

    def __init__(self, value: float) -> None:
        self._changes: deque[tuple[float, float]] = deque([(-math.inf, value)])

    @property
    def value(self) -> float:
        return self._changes[-1][1]

    def hold(self, value: float, from_s: float) -> None:
        if value != self.value:
            self._changes.append((max(from_s, self._changes[-1][0]), value))

    def close_step(self, from_s: float, until_s: float) -> float:
        """The mean over a step. What came before its end is then forgotten."""
        area, end_s = 0.0, until_s
        for start_s, value in reversed(self._changes):
            area += value * (max(end_s - max(start_s, from_s), 0.0) / (until_s - from_s))
            end_s = min(end_s, start_s)
        while len(self._changes) > 1 and self._changes[1][0] <= until_s:
            self._changes.popleft()
        return area


@dataclass
class Order:
    """Only the newest wish is kept, so an old one can never be sent. The board's lock guards it."""

    safe: float
    tolerance: float
    is_read_back: bool
    duty: Duty | None = None
    settle_s: float = 0.0  # wall time for which a report may still be on its way from before a command
    wish: Wish | None = None
    sent: float | None = None  # what was last due, even if `safe` went out in its place
    command: Command | None = None
    failure: str = ""
    is_refusing: bool = False  # not even `safe` was taken
    is_released: bool = False  # control was handed back, so the device does not follow the point
    reported: float = math.nan  # the last report, however old
    writes: int = 0
    _followed: Wish | None = None
    _previous: Command | None = None
    track: Track = field(init=False)

    def __post_init__(self) -> None:
        self.track = Track(self.safe)

    def due(self, now_s: float) -> float | None:
        """What the device should hold now, or None to leave it as it is."""
        wish = self.wish
        if wish is None:
            return None
        if now_s < wish.until_s:
            self._followed = wish
            return self.duty.position(now_s, wish.value) if self.duty else wish.value
        # While the next game is played, the order that is in force stays so.
        if now_s >= wish.lapses_s or self._followed is not wish or self.sent is None or self.failure:
            return self.safe
        return self.sent if self.is_confirmed else None

    def begin(self, value: float, now_s: float) -> None:
        """Before a write, which the answer may overtake. The same value again is no new command."""
        self._previous = last = self.command
        if last and last.value == value:
            return
        now = heard_from_at = time.monotonic()
        # If the last command has had no answer, a report of this value may be the state from before it.
        if last and not self.is_confirmed and not abs(self.reported - value) > self.tolerance:
            heard_from_at = max(now, last.sent_at + self.settle_s)
        self.command = Command(value, value, now, now_s, self.reported, heard_from_at)

    def arrive(self, expected: float, now_s: float, is_heard: bool = True) -> None:
        """The write has worked. A broker also takes a command that an offline device does not hear."""
        assert self.command is not None
        self.command.expected, self.command.has_arrived = expected, True
        self.writes += 1
        if self.duty:
            self.duty.follow(now_s, expected >= 0.5)
        if is_heard and not self.is_read_back:
            self.track.hold(expected, now_s)

    def take_back(self) -> None:
        """After a refusal, the command before is still the one in force."""
        self.command = self._previous

    def hear(self, sample: Sample, now_s: float) -> None:
        """Only a report that was made after a command says anything about it."""
        value, command = math.nan if sample.value is None else sample.value, self.command
        self.reported = value
        if command is None or sample.age_s is None or sample.is_retained:
            return
        now = time.monotonic()
        if now < command.heard_from_at or now - sample.age_s < command.sent_at - REORDER_S:
            return
        command.seen = value
        if not (math.isnan(value) or self.is_released):
            self.track.hold(value, now_s if command.was_answered else command.sent_s)
            command.was_answered = True

    def lose(self, cause: str) -> None:
        """The device may come back from a restart, and know nothing."""
        self.sent, self.failure, self.reported = None, cause, math.nan
        if self.command:
            self.command.seen, self.command.has_arrived = math.nan, False

    @property
    def seen(self) -> float:
        return self.command.seen if self.command else math.nan

    @property
    def is_confirmed(self) -> bool:
        command = self.command
        if command is None or not command.has_arrived:
            return False
        return not self.is_read_back or abs(command.seen - command.expected) <= self.tolerance

    @property
    def answers_to_us(self) -> bool:
        """Whether the device is known to be safe, or to follow us at least as far as its own limits allow."""
        command = self.command
        if abs((command.seen if command else self.reported) - self.safe) <= self.tolerance:
            return True
        if command is None or self.is_refusing:
            return False
        low, high = sorted((command.before, command.expected))
        has_moved = low <= command.seen <= high and abs(command.seen - command.before) > self.tolerance
        return self.is_confirmed or has_moved

    def is_stuck(self, patience_s: float, patience_for_report_s: float) -> bool:
        command = self.command
        if self.answers_to_us or not (command or self.is_refusing):
            return False
        if command is None or self.is_refusing:
            return True
        waited_s = time.monotonic() - command.sent_at
        return waited_s > (patience_for_report_s if math.isnan(command.seen) else patience_s)

    def trouble(self, grace_s: float) -> str:
        command = self.command
        if (
            self.failure
            or command is None
            or self.is_confirmed
            or time.monotonic() < command.sent_at + grace_s
        ):
            return self.failure
        held = "does not report it" if math.isnan(command.seen) else f"holds {command.seen:g}"
        return f"{command.expected:g} was written, but the device {held}"
