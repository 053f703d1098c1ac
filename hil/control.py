"""All that is written to one device: its orders, the flags that give us control, and its heartbeat.

The heartbeat goes to 0 and stays silent in the safe state, and while the device is stuck: it refuses both the
order and `safe`, has not moved towards the order after two heartbeats, or has not reported for `stale_after`.
Its flags are then handed back too. The heartbeat resumes once the device follows or reports `safe`. On MQTT,
the broker sends the 0 as our last will.

Commands are neither retained nor queued. A device that is `offline` on its availability topic is sent only
`safe`, since its broker may keep commands for it.
"""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from equiwatt.hil.board import Board
from equiwatt.hil.channel import Sample
from equiwatt.hil.errors import Refused
from equiwatt.hil.order import Order
from equiwatt.hil.pacing import Clock
from equiwatt.hil.station import Station, is_readable, is_switch

WATCHDOG_BEATS = 3  # a device that has missed so many is taken to have gone to its safe state
_FLAG_TOLERANCE = 1e-6


@dataclass
class Flag:
    """A point of a `write_with`. The `safe` of its order is what it gets back, or NaN if that is unknown."""

    order: Order
    is_taken: bool = False
    was_taken: bool = False


class Control:
    """Empty, and so silent, until it is armed. `write` raises Refused or LinkError, and `look` LinkError."""

    def __init__(
        self,
        station: Station,
        clock: Clock,
        board: Board,
        write: Callable[[str, float], float],
        look: Callable[[str], float | None],
    ) -> None:
        self._station, self._clock, self._board, self._write, self._look = station, clock, board, write, look
        self.orders: dict[str, Order] = {}
        self.flags: dict[str, Flag] = {}
        self.heartbeat: str | None = None
        self.is_offline = False  # by the device's own word, or its last will
        self.found_earlier: dict[str, float] = {}  # in the flags, by the run that this one resumes
        link = station.link
        # An emulator that the run steps has answered by the end of the step, or never will.
        self.grace_s = -math.inf if station.is_emulated else 2 * max(link.timeout_s, link.poll_s)
        self._stuck: set[str] = set()
        self._beat: int | None = None
        self._beat_at = 0.0
        self._fed_at: float | None = None
        self._rests = False

    def arm(self, orders: dict[str, Order], heartbeat: str | None) -> None:
        points, self.orders, self.heartbeat = self._station.points, orders, heartbeat
        for name, order in orders.items():
            for other in points[name].write_with:
                flag = Order(math.nan, _FLAG_TOLERANCE, is_readable(points[other]), settle_s=order.settle_s)
                self.flags[other] = Flag(flag)

    @property
    def is_armed(self) -> bool:
        return bool(self.orders or self.heartbeat)

    @property
    def read_back(self) -> list[str]:
        return [name for name, order in self._written() if order.is_read_back]

    @property
    def found(self) -> dict[str, float]:
        """What each flag that we have set is to get back."""
        values = {name: flag.order.safe for name, flag in self.flags.items() if flag.was_taken}
        return {name: value for name, value in values.items() if not math.isnan(value)}

    def adopt(self, found: dict[str, float]) -> None:
        """Take over flags that another process has set."""
        for name, value in found.items():
            flag = self.flags[name]
            flag.order.safe, flag.is_taken, flag.was_taken = value, True, True

    def send(self, beat_now: bool) -> bool:
        """Write the new orders and, at a heartbeat, those that are not confirmed. True if any was."""
        now = time.monotonic()
        rests = self._board.stopping or now > self._board.alive_until
        if rests != self._rests:
            if rests and not self._board.stopping and self.orders:
                self._warn_for_good("hang", "the run hangs, so the safe state is written", always=True)
            self.forget_sent()  # whatever we believe that the device holds
        is_beat = beat_now or now >= self._beat_at or rests != self._rests
        self._rests, wrote = rests, False
        if is_beat:
            self._beat_at = now + self._station.link.heartbeat_s
        for name, order in self.orders.items():
            wrote |= self._serve(name, order, is_beat)
        if rests:
            wrote |= self._hand_back(self.flags, is_beat)
        if self.heartbeat:
            self._send_heartbeat(self.heartbeat, is_beat)
        return wrote

    def next_at(self) -> float:
        """When `send` next has something to do, on `time.monotonic`."""
        if not self.is_armed:
            return math.inf
        changes_s = [order.duty.next_change_s() for order in self.orders.values() if order.duty]
        waits_s = [wait_s for time_s in changes_s if (wait_s := self._clock.wall_s_until(time_s)) > 0]
        return min([self._beat_at, *(time.monotonic() + max(wait_s, 0.001) for wait_s in waits_s)])

    def hear(self, name: str, sample: Sample, now_s: float) -> None:
        if order := self.orders.get(name) or (self.flags[name].order if name in self.flags else None):
            order.hear(sample, now_s)

    def lose(self, cause: str) -> None:
        self._beat_at = 0.0
        with self._board.lock:
            for _, order in self._written():
                order.lose(cause)

    def forget_sent(self) -> None:
        """Have every order written again."""
        with self._board.lock:
            for order in self.orders.values():
                order.sent = None

    def book_watchdog(self) -> None:
        """Where the device does not say what it holds, the books trust its watchdog."""
        limit_s = WATCHDOG_BEATS * self._station.link.heartbeat_s
        if self._fed_at is None or time.monotonic() < self._fed_at + limit_s:
            return
        self._fed_at = None
        with self._board.lock:
            for order in self.orders.values():
                if math.isnan(order.seen):
                    order.track.hold(order.safe, self._clock.now_s())
                    order.sent = None

    def unsafe_cause(self) -> str:
        """Why the safe state is not known to hold, or "" if it is."""
        if self.is_offline and self.orders:
            return "the device is offline"
        for name, order in self.orders.items():
            if order.sent != order.safe or order.failure or not order.is_confirmed:
                return f"{name}: {order.trouble(0.0) or 'not written'}"
        for name in self.found:
            flag = self.flags[name]
            if flag.is_taken or flag.order.failure or not flag.order.is_confirmed:
                return f"{name} is not handed back: {flag.order.trouble(0.0) or 'not written'}"
        return ""

    def _written(self) -> list[tuple[str, Order]]:
        return [*self.orders.items(), *((name, flag.order) for name, flag in self.flags.items())]

    def _serve(self, name: str, order: Order, is_beat: bool) -> bool:
        point, was_stuck = self._station.points[name], self._review(name, order)
        with self._board.lock:
            value = order.safe if self._rests else order.due(self._clock.now_s())
            is_new, is_whole = value != order.sent, all(self.flags[f].is_taken for f in point.write_with)
            is_open = order.failure or not order.is_confirmed or not (is_whole or self._rests)
        wrote = value is not None and (is_new or (is_beat and bool(point.repeat or is_open)))
        if value is not None and wrote:
            # Control is not taken just to be given up again. Where we have it, a flag may apply the value.
            self._send_order(name, order, value, is_whole or (not self._rests and (is_new or not was_stuck)))
        # A new order is given its time to work, unless it was refused outright.
        is_stuck = self._review(name, order) if order.is_refusing else was_stuck and not (wrote and is_new)
        if is_stuck:
            wrote |= self._hand_back(point.write_with, is_beat)
        return wrote

    def _review(self, name: str, order: Order) -> bool:
        """Whether the device is stuck. It has had time for the order, and for one repeat of it."""
        patience_s = report_s = self.grace_s
        if not self._station.is_emulated:
            patience_s = max(self.grace_s, 2 * self._station.link.heartbeat_s)
            report_s = max(patience_s, self._station.stale_after_s)
        with self._board.lock:
            is_stuck = order.is_stuck(patience_s, report_s)
            if is_stuck:
                self._stuck.add(name)
            elif order.answers_to_us:
                self._stuck.discard(name)
        return is_stuck

    def _send_order(self, name: str, order: Order, value: float, with_flags: bool) -> None:
        # A value that is refused must not leave the one before it in force.
        attempts, failure, is_refusing = list(dict.fromkeys((value, order.safe))), "", True
        if self.is_offline:  # a broker may keep commands for the device, and deliver them when they are old
            attempts, failure = [order.safe], "the device is offline"
        for attempt in attempts:
            try:
                self._put(name, order, attempt)
                if with_flags:
                    self._take(self._station.points[name].write_with)
                    order.is_released = False
            except Refused as refusal:
                failure = failure or f"{value:g} was refused: {refusal}"
            else:
                is_refusing = False
                break
        with self._board.lock:
            order.sent, order.failure, order.is_refusing = value, failure, is_refusing

    def _put(self, name: str, order: Order, value: float) -> None:
        value = float(value >= 0.5) if is_switch(self._station.points[name]) else value
        with self._board.lock:
            order.begin(value, self._clock.now_s())
        try:
            expected = self._write(name, value)
        except Refused:
            with self._board.lock:
                order.take_back()
            raise
        with self._board.lock:
            order.arrive(expected, self._clock.now_s(), is_heard=not self.is_offline)

    def _take(self, constants: dict[str, float]) -> None:
        for name, constant in constants.items():
            flag = self.flags[name]
            if not flag.was_taken:
                flag.order.safe = self._value_to_hand_back(name, constant)
            before = flag.is_taken, flag.was_taken
            flag.is_taken = flag.was_taken = True  # a write whose reply is lost may have worked
            try:
                self._put(name, flag.order, constant)
            except Refused:
                flag.is_taken, flag.was_taken = before
                raise
            flag.order.failure = ""

    def _value_to_hand_back(self, name: str, constant: float) -> float:
        point = self._station.points[name]
        if point.release is not None:
            return point.release
        found = self._look(name) if is_readable(point) else None
        if found is None or found == constant:  # then it may be our own, from before a power cut
            found = self.found_earlier.get(name, found)
        if found is None:
            self._warn_for_good(
                name, f"{name} cannot be read, so it will not be handed back; give it a release"
            )
        return math.nan if found is None else found

    def _hand_back(self, names: Iterable[str], is_beat: bool) -> bool:
        """In reverse order. True if anything was written."""
        wrote, found = False, self.found
        for name in reversed([name for name in names if name in found]):
            flag = self.flags[name]
            if flag.is_taken or (is_beat and (flag.order.failure or not flag.order.is_confirmed)):
                wrote = True
                try:
                    self._put(name, flag.order, found[name])
                except Refused as refusal:
                    flag.order.failure = f"{found[name]:g} was refused: {refusal}"
                else:
                    flag.order.failure = ""
                    self._book_release(name)
                flag.is_taken = False
        return wrote

    def _book_release(self, flag: str) -> None:
        with self._board.lock:
            for name, order in self.orders.items():
                constant = self._station.points[name].write_with.get(flag)
                if constant is not None and constant != self.flags[flag].order.safe:
                    order.is_released = True
                    order.track.hold(order.safe, self._clock.now_s())

    def _send_heartbeat(self, name: str, is_beat: bool) -> None:
        """Out of control, it sends one 0 and then nothing, since any write at all feeds some watchdogs."""
        is_silent = self._rests or bool(self._stuck)
        if (is_silent and self._beat == 0) or not (is_silent or is_beat):
            return
        if is_silent and not self._rests:
            stuck = ", ".join(sorted(self._stuck))
            self._warn_for_good("stuck", f"{stuck} does not follow us, so the heartbeat stops", always=True)
        beat = 0 if is_silent else (self._beat or 0) % 100 + 1
        try:
            self._write(name, beat % 2 if is_switch(self._station.points[name]) else beat)
        except Refused as refusal:
            if not self._board.stopping:
                self._warn_for_good("heartbeat", f"the heartbeat was refused: {refusal}")
        else:
            if beat and not self.is_offline:
                self._fed_at = time.monotonic()
        self._beat = beat

    def _warn_for_good(self, subject: str, text: str, always: bool = False) -> None:
        now_s, text = self._clock.now_s(), f"{self._station.name}: {text}"
        if self._board.warn_for_good(now_s, f"{self._station.name} {subject}", text) or always:
            self._board.warn(now_s, text)
