"""The hardware of a run, behind the loop's gateway."""

import math
import time
from dataclasses import asdict, replace

from equiwatt.hil.driver import Board, Driver, log
from equiwatt.hil.mqtt.session import Access
from equiwatt.hil.pacing import Clock, TrueClock, make_clock
from equiwatt.hil.station import Station
from equiwatt.hil.stepping import Emulators, Stepper
from equiwatt.hil.watch import Watch
from equiwatt.hil.wiring import Wiring
from equiwatt.hil.worker import Lines, Worker
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.gateway import Delivery, PriceNotice
from equiwatt.scenarios.messages import Decision, Json, Signals

_SWEEP_S = 0.2  # wall time between looks for what no message announces, such as a reading going stale
_FIRST_CONTACT_S = 5.0
_HANG_MARGIN_S = 60.0


def access_to(wiring: Wiring, station: Station) -> Access:
    """Raises InputError for a secret or a certificate that cannot be had."""
    if station.is_emulated:
        return Access()
    return Access(station.link, station.address, wiring.folder, f"hardware.links.{station.name}.")


class HardwareGateway:
    """Implements `scenarios.gateway.Gateway`. `close` writes the safe state, and must always be called."""

    def __init__(self, wiring: Wiring, *, arm: bool = False, emulators: Emulators | None = None) -> None:
        self._wiring, self._hardware, self._time = wiring, wiring.hardware, wiring.scenario.time
        self._board = Board(zone=self._time.tz)
        self.clock = make_clock(self._hardware, self._time)
        stepped_clock, lines = Clock(self._time.start_s), Lines(self._board)
        self.drivers: dict[str, Driver] = {}
        for name, station in wiring.stations.items():
            clock, access = stepped_clock if station.is_emulated else self.clock, access_to(wiring, station)
            if station.is_emulated:
                assert emulators is not None
                station = replace(station, address=emulators.addresses[name])
            self.drivers[name] = lines.driver(station, wiring.measured_points(name), clock, access)
            if arm or station.is_emulated:
                self._arm(name)
        stepped = [driver for driver in self.drivers.values() if driver.station.is_emulated]
        self._stepper = Stepper(emulators, stepped, stepped_clock, self._board) if emulators else None
        self._workers = [
            Worker(group, self._board) for group in lines.groups.values() if group[0] not in stepped
        ]
        self._is_paced = bool(self._workers or self._hardware.speed or isinstance(self.clock, TrueClock))
        self._watch = Watch(wiring, self.drivers, self._board)
        self._holds_s: dict[str, int] = {
            tariff: price.hold for tariff, price in self._hardware.prices.items()
        }
        self._prices: tuple[
            PriceNotice, ...
        ] = ()  # of the last step's end; a state is saved before they are used
        self._resuming = self._has_begun = False
        self._time_s = self._time.start_s
        self._began_s = -math.inf
        self._is_late: dict[int, bool] = {}  # by the end of the step under way

    def begin(self, time_s: int) -> Delivery:
        self._time_s, self._has_begun = time_s, True
        self.clock.set(time_s)
        unarmed = [key for key, b in self._hardware.setpoints.items() if not self.drivers[b.link].orders]
        if unarmed:
            log.warning("not armed, so nothing is written for %s; --arm allows it", ", ".join(unarmed))
        for worker in self._workers:
            worker.start()
        if self._stepper:
            self._stepper.advance(time_s, self._resuming)
        live = [driver for worker in self._workers for driver in worker.drivers]
        with self._board.lock:
            self._board.lock.wait_for(
                lambda: self._board.stopping or all(d.was_tried for d in live), _FIRST_CONTACT_S
            )
            self._began_s = self.clock.now_s() if self._is_paced else time_s
            readings = self._watch.latest(max(self._began_s, time_s))
        self._stay_alive()
        return Delivery(time_s, readings, prices=self._prices)

    def command(self, decision: Decision) -> None:
        self._stay_alive()
        # A run that is catching up with the present makes decisions for times that are over.
        is_over = isinstance(self.clock, TrueClock) and decision.time_s + self._time.interval < time.time()
        with self._board.lock:
            self._watch.follow(decision)
        for key, binding in self._hardware.setpoints.items():
            driver = self.drivers[binding.link]
            if driver.orders:
                device, _, signal = key.rpartition(".")
                value = float(decision.setpoints.get(device, {}).get(signal, math.nan))
                if math.isnan(value) or (is_over and not driver.station.is_emulated):
                    value = binding.safe
                low, high = self._wiring.limits(key)
                driver.orders[binding.point_name].value = min(max(value, low), high) / binding.scale
        for worker in self._workers:
            worker.wake()

    def wait(self, from_s: int, until_s: int) -> Delivery:
        self.clock.start()  # only now, so that the first game, with all its imports, does not count as late
        if until_s not in self._is_late:
            self._is_late = {until_s: self._is_paced and self._began_s < until_s < self.clock.now_s()}
        early = self._pass_time(from_s, until_s) if self._is_paced else None
        self._raise_defects()
        if early or self._board.stopping:
            return early or Delivery(until_s)
        if self._stepper:
            self._stepper.advance(until_s)
        self._time_s = until_s
        with self._board.lock:
            readings = self._watch.close_step(until_s - self._time.step, until_s, until_s <= self._began_s)
            events, cause = self._watch.events, ""
            if (until_s - self._time.start_s) % self._time.interval == 0:
                events.take_cause()  # a game is played now in any case
            elif until_s >= self._replan_from_s():
                cause = events.take_cause()
            self._prices = events.take_prices(until_s, self._holds_s)
        return Delivery(until_s, readings, cause, self._prices, self._is_late[until_s])

    def book(self, signals: Signals) -> None:
        self._watch.book(signals)

    def interrupt(self) -> None:
        """The links' threads see the flag and write the safe state, without waiting for the run to unwind."""
        self._board.stopping = True

    def state(self) -> Json:
        with self._board.lock:
            state = self._watch.state(self._time_s)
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
        self._prices = tuple(PriceNotice(**notice) for notice in state["prices"])
        self._resuming = True
        if self._stepper:
            self._stepper.state = state["emulators"]

    def close(self) -> list[str]:
        """Write the safe state. Returns a message for each real device that has not confirmed it."""
        self._board.stopping = True
        for worker in self._workers:
            worker.wake()
        try:
            if self._stepper and self._has_begun:
                self._stepper.close()
        finally:
            for worker in self._workers:
                worker.join()
        return [message for worker in self._workers for message in worker.unsafe]

    def _arm(self, link: str) -> None:
        orders = {}
        for key, binding in self._wiring.setpoints_of(link).items():
            low, high = self._wiring.limits(key)
            orders[binding.point_name] = (binding.safe / binding.scale, (high - low) / abs(binding.scale))
        self.drivers[link].arm(orders)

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
                if self._workers and self._watch.events.pending:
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

    def _raise_defects(self) -> None:
        for worker in self._workers:
            if worker.defect:
                raise worker.defect
