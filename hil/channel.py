"""The readings of one point, judged as they come in."""

import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import pairwise

from equiwatt.hil.counter import Counter
from equiwatt.hil.envelope import UNBOUNDED, Envelope
from equiwatt.hil.units import our_unit, range_fault
from equiwatt.scenarios.messages import Json, Reading
from equiwatt.scenarios.spec.points import Point

_DS18B20_RESET_C = 85.0
_TEMPERATURE_JUMP_K = 25.0
_LIKE = 3.0  # how near the reading before a suspect value must be
_ENOUGH_OF_A_STEP = 0.9
REORDER_S = 1.0  # stamps are often cut to whole seconds


@dataclass(frozen=True)
class Sample:
    """What a device said about a point, in our units."""

    value: float | None
    cause: str = ""  # why there is no value
    age_s: float | None = 0.0  # on arrival; None if it cannot be known
    is_retained: bool = False  # kept by a broker, and so no answer to anything


@dataclass(frozen=True)
class _Entry:
    arrived_s: float
    reading: Reading
    total: float  # of a counter


class Channel:
    """Keeps the readings that the run has not passed yet. All times are on the run's clock."""

    def __init__(self, point: Point, stale_after_s: float, resolution_s: float = 0.0) -> None:
        """Of like readings within `resolution_s` only the last is kept, which bounds the memory."""
        self.point, self._resolution_s = point, resolution_s
        self.stale_after_s = stale_after_s
        self._envelope = UNBOUNDED
        self.counter = Counter(point) if point.counter else None
        self.silence = ""  # what is known about why nothing comes
        self.samples = 0
        is_temperature = our_unit(point) == "°C"
        self._suspect = [_DS18B20_RESET_C] * is_temperature if point.suspect is None else point.suspect
        self._max_jump = point.max_jump or (_TEMPERATURE_JUMP_K if is_temperature else None)
        self._entries: deque[_Entry] = deque()
        self._last_good: float | None = None
        self._last_seen: float | None = None
        self._last_good_s: float | None = None

    def limit_to(self, envelope: Envelope) -> None:
        """Believe only what a bound device can do. Of a counter, the envelope bounds the rise in an hour."""
        self._envelope = self._envelope.within(envelope)
        if self.counter:
            self.counter.envelope = self._envelope

    def offer(self, sample: Sample, now_s: float) -> None:
        self.samples += 1
        if sample.age_s is None:
            self.silence = "only a retained value of unknown age"
        elif sample.age_s > self.stale_after_s:
            self.silence = "the last value was too old when it came"
        elif not (sample.age_s and self._is_superseded(now_s - sample.age_s, now_s)):
            self.silence = ""
            time_s = now_s - sample.age_s
            cause = sample.cause if sample.value is None else self._judge(sample.value, time_s)
            good = Reading(sample.value, time_s, "good")
            self._add(now_s, Reading(None, time_s, "rejected", cause) if cause else good)

    def go_offline(self, now_s: float) -> None:
        self._add(now_s, Reading(None, now_s, "stale", "the device is offline"))

    def at(self, time_s: float) -> Reading:
        """The reading in force at `time_s`."""
        entry = self._entry_at(time_s)
        if entry is None:
            return Reading(None, time_s, "stale", self.silence or "no value yet")
        reading = entry.reading
        if reading.quality != "stale" and time_s - reading.time_s > self.stale_after_s:
            return Reading(None, reading.time_s, "stale", self.silence or "no new value within stale_after")
        return reading

    def total_at(self, time_s: float) -> float:
        entry = self._entry_at(time_s)
        return entry.total if entry else 0.0

    def longest_gap_s(self, from_s: float, until_s: float) -> float:
        """The longest wait for one of the readings that came in this time."""
        gaps_s = [
            entry.reading.time_s - before.reading.time_s
            for before, entry in pairwise(self._entries)
            if from_s < entry.arrived_s <= until_s
        ]
        return max(gaps_s, default=0.0)

    def mean(self, from_s: float, until_s: float) -> Reading:
        """Each good value holds until the next. The mean is good if the step ends well or lacks little."""
        last = self.at(until_s)
        area = covered_s = 0.0
        end_s = until_s
        for entry in reversed(self._entries):
            if entry.reading.value is not None:
                held_s = min(end_s, entry.reading.time_s + self.stale_after_s) - max(entry.arrived_s, from_s)
                if held_s > 0:
                    area, covered_s = area + entry.reading.value * held_s, covered_s + held_s
            end_s = min(end_s, entry.arrived_s)
        if covered_s > 0 and (last.quality == "good" or covered_s >= _ENOUGH_OF_A_STEP * (until_s - from_s)):
            return Reading(area / covered_s, last.time_s, "good")
        return last

    def with_rejections(self, reading: Reading, from_s: float, until_s: float) -> Reading:
        """A good reading, with a note of the samples that were left out of its step."""
        causes = [
            entry.reading.cause
            for entry in self._entries
            if from_s < entry.arrived_s <= until_s and entry.reading.quality == "rejected"
        ]
        if reading.quality != "good" or not causes:
            return reading
        return replace(reading, cause=f"left out {len(causes)} rejected: {causes[-1]}")

    def forget(self, before_s: float) -> None:
        while len(self._entries) > 1 and self._entries[1].arrived_s <= before_s:
            self._entries.popleft()

    def state(self, time_s: float) -> Json:
        entry = self._entry_at(time_s)
        return {
            "entry": entry and [entry.arrived_s, list(vars(entry.reading).values()), entry.total],
            "last": [self._last_good, self._last_seen],
            "counter": self.counter and self.counter.state(),
            "last_good_s": self._last_good_s,
        }

    def restore(self, state: Json) -> None:
        self._entries.clear()
        if state["entry"]:
            arrived_s, reading, total = state["entry"]
            self._entries.append(_Entry(arrived_s, Reading(*reading), total))
        self._last_good, self._last_seen = state["last"]
        self._last_good_s = state.get("last_good_s")
        if self.counter:
            self.counter = Counter(self.point, self._envelope, **state["counter"])

    def _is_superseded(self, time_s: float, now_s: float) -> bool:
        """Whether a message that the device dated is old state, published again."""
        held = self.at(now_s)
        return held.quality == "good" and held.time_s - time_s > REORDER_S

    def _judge(self, value: float, time_s: float) -> str:
        if cause := range_fault(self.point, value) or ("" if self.counter else self._envelope.fault(value)):
            return cause
        good, seen, self._last_seen = self._last_good, self._last_seen, value
        if any(abs(value - suspect) < 1e-6 for suspect in self._suspect):
            if good is None or abs(value - good) > _LIKE:
                return f"{value:g} is a suspect value, and the reading before was not like it"
        elif good is not None and seen is not None:  # noqa: SIM102
            if min(abs(value - good), abs(value - seen)) > self._largest_jump(time_s):
                return f"a jump from {good:g} to {value:g}"
        if self.counter and (cause := self.counter.count(value, time_s)):
            return cause
        self._last_good, self._last_good_s = value, time_s
        return ""

    def _largest_jump(self, time_s: float) -> float:
        seconds = math.inf if self._last_good_s is None else time_s - self._last_good_s
        return min(self._max_jump or math.inf, self._envelope.largest_change(seconds))

    def _add(self, now_s: float, reading: Reading) -> None:
        last = self._entries[-1] if self._entries else None
        if last and now_s - last.arrived_s <= self._resolution_s * (last.reading.quality == reading.quality):
            now_s = self._entries.pop().arrived_s
        self._entries.append(_Entry(now_s, reading, self.counter.total if self.counter else 0.0))

    def _entry_at(self, time_s: float) -> _Entry | None:
        return next((entry for entry in reversed(self._entries) if entry.arrived_s <= time_s), None)
