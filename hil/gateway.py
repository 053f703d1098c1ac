"""The hardware of a run, behind the loop's gateway."""

import math
import time
from dataclasses import asdict

from equiwatt.hil.board import Board, log
from equiwatt.hil.dispatch import Dispatch, make_orders
from equiwatt.hil.links import Links
from equiwatt.hil.pacing import TrueClock, make_clock
from equiwatt.hil.stepping import Emulators
from equiwatt.hil.watch import Watch
from equiwatt.hil.wiring import Wiring
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.gateway import Delivery, PriceNotice
from equiwatt.scenarios.messages import Decision, Json, Signals

_SWEEP_S = 0.2  # wall time between looks for what no message announces, such as a reading going stale
_FIRST_CONTACT_S = 5.0
_HANG_MARGIN_S = 60.0


class HardwareGateway:
    """Implements `scenarios.gateway.Gateway`. `close` writes the safe state, and must always be called."""

    def __init__(self, wiring: Wiring, *, arm: bool = False, emulators: Emulators | None = None) -> None:
        self._wiring, self._hardware, self._time = wiring, wiring.hardware, wiring.scenario.time
        self._board = Board(zone=self._time.tz)
        self.clock = make_clock(self._hardware, self._time)
        self._links = Links(wiring, self.clock, self._board, emulators)
        self.drivers, self._stepper = self._links.drivers, self._links.stepper
        for name, driver in self.drivers.items():
            if arm or driver.station.is_emulated:
                driver.control.arm(make_orders(wiring, name), driver.station.link.heartbeat)
        self._is_paced = bool(
            self._links.workers or self._hardware.speed or isinstance(self.clock, TrueClock)
        )
        self._watch = Watch(wiring, self.drivers, self._board)
        self._dispatch = Dispatch(wiring, self.drivers, self._board)
        self._holds_s: dict[str, int] = {
            tariff: price.hold for tariff, price in self._hardware.prices.items()
        }
        # Of the last step's end; a state is saved before they are used.
        self._prices: tuple[PriceNotice, ...] = ()
        self._resuming = self._has_begun = False
        self._time_s = self._time.start_s
        self._began_s = -math.inf
        self._is_late: dict[int, bool] = {}  # by the end of the step under way

    @property
    def is_stopping(self) -> bool:
        return self._board.stopping

    @property
    def found(self) -> dict[str, dict[str, float]]:
        """By link and point, what is to be handed back."""
        return self._dispatch.found

    def begin(self, time_s: int) -> Delivery:
        self.clock.set(time_s)
        if unarmed := [key for key in self._hardware.setpoints if key not in self._dispatch.orders]:
            log.warning("not armed, so nothing is written for %s; --arm allows it", ", ".join(unarmed))
        if not self._await_start(time_s):
            return Delivery(time_s)
        self._time_s, self._has_begun = time_s, True
        self._links.start()
        if self._stepper:
            self._stepper.advance(time_s, self._resuming)
        with self._board.lock:
            self._board.lock.wait_for(
                lambda: self._board.stopping or self._links.were_tried, _FIRST_CONTACT_S
            )
            self._began_s = self.clock.now_s() if self._is_paced else time_s
            readings = self._watch.latest(max(self._began_s, time_s))
        self._stay_alive()
        return Delivery(time_s, readings, prices=self._prices)

    def command(self, decision: Decision) -> None:
        with self._board.lock:
            self._watch.follow(decision)
            self._dispatch.follow(decision, self._began_s)
        self._stay_alive()
        self._links.wake()

    def wait(self, from_s: int, until_s: int) -> Delivery:
        self.clock.start()  # only now, so that the first game, with all its imports, does not count as late
        self._stay_alive()
        if until_s not in self._is_late:
            self._is_late = {until_s: self._is_paced and self._began_s < until_s < self.clock.now_s()}
        early = self._pass_time(from_s, until_s) if self._is_paced else None
        self._links.raise_defects()
        if early or self._board.stopping:
            return early or Delivery(until_s)
        if self._stepper:
            self._stepper.advance(until_s)
        self._time_s = until_s
        with self._board.lock:
            return self._close_step(until_s - self._time.step, until_s)

    def book(self, signals: Signals) -> None:
        self._watch.book(signals)

    def interrupt(self) -> None:
        """The links' threads see the flag and write the safe state, without waiting for the run to unwind."""
        self._board.stopping = True

    def state(self) -> Json:
        with self._board.lock:
            state = self._watch.state(self._time_s)
            state |= {"orders": self._dispatch.state(), "warned": sorted(self._board.warned)}
        prices = [asdict(notice) for notice in self._prices]
        return state | {"prices": prices, "emulators": self._stepper and self._stepper.state}

    def restore(self, state: Json) -> None:
        if state.get("is_replay"):
            raise InputError.at("", "a replay cannot be resumed; replay the run again")
        # On a clock of the run's own, what a real meter counted during the pause belongs to no step.
        is_true = isinstance(self.clock, TrueClock)
        self._watch.restore(
            state, [name for name, d in self.drivers.items() if is_true or d.station.is_emulated]
        )
        self._dispatch.restore(state.get("orders", {}))
        self._board.warned = set(state.get("warned", ()))
        self._prices = tuple(PriceNotice(**notice) for notice in state["prices"])
        self._resuming = True
        if self._stepper:
            self._stepper.state = state["emulators"]

    def close(self) -> list[str]:
        """Write the safe state. Returns a message for each real device that has not confirmed it."""
        return self._links.close(with_stepper=self._has_begun)

    def rescue(self, found: dict[str, dict[str, float]]) -> list[str]:
        """As `close`, in place of a gateway whose process has died after it `found` these values."""
        for link, values in found.items():
            if link in self.drivers:
                self.drivers[link].control.adopt(values)
        self._board.stopping = True
        self._links.start()
        return self.close()

    def _await_start(self, time_s: int) -> bool:
        """No link is opened before its time. False if the run was stopped first."""
        if self.clock.wall_s_until(time_s) > 0:
            log.warning("waiting for the start at %s", f"{self._time.local(time_s):%Y-%m-%d %H:%M:%S %Z}")
        while not self._board.stopping and (early_s := self.clock.wall_s_until(time_s)) > 0:
            time.sleep(min(early_s, _SWEEP_S))
        return not self._board.stopping

    def _close_step(self, from_s: int, until_s: int) -> Delivery:
        is_past = until_s <= self._began_s
        readings = self._watch.close_step(from_s, until_s, is_past)
        applied, written = self._dispatch.close_step(from_s, until_s, is_past)
        refusals = self._watch.refusals
        refused = {
            key: refusals.pop(b.point) for key, b in self._hardware.setpoints.items() if b.point in refusals
        }
        events, cause = self._watch.events, ""
        if (until_s - self._time.start_s) % self._time.interval == 0:
            events.take_cause()  # a game is played now in any case
        elif until_s >= self._replan_from_s():
            cause = events.take_cause()
        self._prices = events.take_prices(until_s, self._holds_s)
        lag_s = max(-self.clock.wall_s_until(until_s), 0.0) if self._is_paced else 0.0
        warnings, self._board.warnings = self._board.warnings, []
        return Delivery(
            until_s,
            readings,
            cause,
            self._prices,
            self._is_late[until_s],
            lag_s,
            applied,
            written,
            refused,
            warnings,
        )

    def _pass_time(self, from_s: int, until_s: int) -> Delivery | None:
        """Wait for the end of the step, or return an event that comes before it."""
        board, sweep_at = self._board, 0.0
        with board.lock:
            while not board.stopping and (now_s := self.clock.now_s()) < until_s:
                self._stay_alive()
                touched, board.touched = board.touched, set()
                if time.monotonic() >= sweep_at:
                    sweep_at = time.monotonic() + _SWEEP_S
                    self._watch.look(now_s)
                elif touched:
                    self._watch.look(now_s, touched)
                wake_s: float = until_s
                if self._links.workers and self._watch.events.pending:
                    date_s = max(math.floor(now_s), from_s + 1)
                    if now_s < self._replan_from_s():
                        wake_s = min(wake_s, self._replan_from_s())
                    elif date_s < until_s:
                        events = self._watch.events
                        cause, prices = events.take_cause(), events.take_prices(date_s, self._holds_s)
                        return Delivery(date_s, self._watch.latest(now_s), cause, prices)
                board.lock.wait(max(min(self.clock.wall_s_until(wake_s), _SWEEP_S), 0.0))
        return None

    def _replan_from_s(self) -> float:
        decision = self._watch.decision
        return decision.time_s + self._hardware.replan_gap if decision else -math.inf

    def _stay_alive(self) -> None:
        """The longest that a healthy run stays away is one game."""
        game_s = self._wiring.scenario.market.deadline or self._time.interval
        self._board.alive_until = time.monotonic() + game_s + _HANG_MARGIN_S
