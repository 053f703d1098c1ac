"""Comparing orders with readings, so that no plan counts on a device that does not follow.

A device is short if it misses its order by over 20 %, and by over 3 % of its rating. A ramp, a full or empty
store, or a heat balance that turned it down excuses it. Once it has been short for half an hour, plus the
time that its sensors may lag, it is derated. After an hour it may be ordered again. If it still does not
follow, the wait doubles, up to four hours; a car is tried every half hour.
"""

import math
from dataclasses import asdict, dataclass

from equiwatt.controllers.window import Derating
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Json, Observation, Signals
from equiwatt.scenarios.spec.devices import Converter, Device, Store
from equiwatt.scenarios.spec.ev import PLUGGED, Ev
from equiwatt.scenarios.spec.scenario import Scenario

# A device is short if it misses its order by both shares: of the order, and of its rating.
_SHORT_SHARE = 0.2
_SHORT_OF_RATING = 0.03
_PATIENCE_S = 1800  # longer than an engine takes to start, or a relay to cycle
_FIRST_WAIT_S = 3600  # until it is tried again. Each failed trial doubles that
_LONGEST_WAIT_S = 4 * 3600
_CAR_WAIT_S = 1800  # a car has no hours to lose, and nothing else depends on it
_UNLIKELY = 1e-4  # a run of lost readings that is this rare is not waited for
_SOC_MARGIN = 0.02  # this near a limit, a store may hold back


@dataclass
class _Record:
    """Of one device in one direction, for as long as it is in doubt."""

    short_s: int = 0  # for how long it has been short of every order
    most_kw: float = 0.0  # that it reached in that time
    wait_s: int = 0  # zero until it is derated
    retry_s: int = 0


class OrderWatch:
    """Watches converters, stores and cars. A device that is short of its orders is derated to what it gave.

    After a wait it may be ordered again. If it follows, it is restored; if not, it waits longer.
    """

    def __init__(self, scenario: Scenario, notes: list[Problem]) -> None:
        self._clock, self._notes = scenario.time, notes
        self._devices = {
            name: device
            for name, device in scenario.devices.items()
            if isinstance(device, Converter | Store | Ev)
        }
        # For so long, a late or lost reading may still show what came before an order.
        sensors, step_s = scenario.sensors.values(), scenario.time.step
        lost = [
            math.log(_UNLIKELY, sensor.dropout) if sensor.dropout < 1 else 1e9
            for sensor in sensors
            if sensor.dropout
        ]
        self._lag_s = max((sensor.delay for sensor in sensors), default=0) + step_s * math.ceil(
            max(lost, default=0)
        )
        self._records: dict[tuple[str, int], _Record] = {}  # by device, and 1 for drawing or −1 for giving
        self._reached_kw: dict[str, float] = {}  # where a sound converter would be on its ramp
        self._before: Signals = {}

    def observe(self, observation: Observation, orders: Signals) -> None:
        """`orders` are those that held during the step that has just ended."""
        time_s, signals = observation.time_s, observation.signals
        eased_kw = signals.get("heat_network", {}).get("eased_kw", 0.0)
        for name, device in self._devices.items():
            signal = _ordered_signal(device)
            order_kw, read_kw = (source.get(name, {}).get(signal, math.nan) for source in (orders, signals))
            if not math.isfinite(order_kw + read_kw):
                self._reached_kw.pop(name, None)
                continue
            sign = 1 if order_kw > 0 else -1
            due_kw, given_kw = self._due_kw(name, device, order_kw, signals[name]), max(0.0, sign * read_kw)
            least_kw = _SHORT_OF_RATING * abs(device.signal_range(signal)[sign > 0])
            if due_kw <= least_kw:
                continue
            missing_kw, allowed_kw = due_kw - given_kw, max(_SHORT_SHARE * due_kw, least_kw)
            if missing_kw <= allowed_kw:
                self._followed(name, sign, given_kw - least_kw, time_s)
            elif (heat_per_kw := _heat_given_per_kw(device, sign)) < 0 or (
                heat_per_kw and (missing_kw - allowed_kw) * heat_per_kw <= eased_kw
            ):
                self._reached_kw[name] = given_kw  # the heat balance may have held it back
            else:
                self._fell_short(name, sign, due_kw, given_kw * (given_kw > least_kw), time_s)
        self._before = {name: signals[name] for name in self._devices if name in signals}

    def deratings(self, time_s: int) -> dict[str, list[Derating]]:
        """A trial lifts a dead device's derating, since it may be worth starting only for several steps.

        One that is merely weak may pass its derating in the first step.
        """
        found: dict[str, list[Derating]] = {}
        for (name, sign), record in self._records.items():
            on_trial = time_s >= record.retry_s
            if record.wait_s and (record.most_kw or not on_trial):
                signal = _ordered_signal(self._devices[name])
                found.setdefault(name, []).append(Derating(signal, sign, record.most_kw, on_trial))
        return found

    def _due_kw(self, name: str, device: Device, order_kw: float, read: dict[str, float]) -> float:
        """The size of what a sound device would have made of the order. Zero where that cannot be told."""
        low_kw, high_kw = device.signal_range(_ordered_signal(device))
        due_kw, before = abs(min(max(order_kw, low_kw), high_kw)), self._before.get(name, {})
        if isinstance(device, Converter):
            rise_kw = (device.ramp_up_kw_per_h or math.inf) * self._clock.step / 3600
            reached_kw = self._reached_kw.get(name, abs(before.get(device.throttle, 0.0)))
            resting = read.get("running", 1.0) < 0.5 and read["since_switch_h"] * 3600 <= device.min_down
            self._reached_kw[name] = 0.0 if resting else min(due_kw, reached_kw + rise_kw)
            return self._reached_kw[name]
        assert isinstance(device, Store | Ev)
        if isinstance(device, Ev) and (
            min(before.get("plugged", 0.0), read["plugged"]) < PLUGGED or 0 < order_kw < device.charge_min_kw
        ):
            return 0.0
        socs = (read["soc"], before.get("soc", read["soc"]))
        room = device.soc_max - max(socs) if order_kw > 0 else min(socs) - device.soc_min
        last_step = (
            isinstance(device, Ev)
            and room * device.capacity_kwh < device.charge_min_kw * self._clock.step / 3600
        )
        return 0.0 if room < _SOC_MARGIN or last_step else due_kw

    def _followed(self, name: str, sign: int, surely_kw: float, time_s: int) -> None:
        record = self._records.get((name, sign))
        if record is None or (record.wait_s and surely_kw <= record.most_kw):
            return
        del self._records[name, sign]
        if record.wait_s:
            self._note(name, time_s, "it followed its order again, and plans count on all of it")

    def _fell_short(self, name: str, sign: int, due_kw: float, given_kw: float, time_s: int) -> None:
        record, step_s = self._records.setdefault((name, sign), _Record()), self._clock.step
        record.most_kw = max(record.most_kw, given_kw) if record.short_s else given_kw
        record.short_s += step_s
        patience_s = min(_PATIENCE_S, self._clock.interval) if record.wait_s else max(_PATIENCE_S, 2 * step_s)
        if record.short_s < patience_s + self._lag_s:
            return
        if not record.wait_s:
            did = f"{'drew' if sign > 0 else 'gave'} {given_kw:.4g} kW where {due_kw:.4g} kW were ordered"
            plans = f"Plans count on {record.most_kw:.4g} kW at most, and try it again from time to time"
            self._note(name, time_s, f"it does not follow its orders: it {did}. {plans}")
        if time_s >= record.retry_s:
            is_car = isinstance(self._devices[name], Ev)
            record.wait_s = (
                _CAR_WAIT_S if is_car else min(2 * record.wait_s or _FIRST_WAIT_S, _LONGEST_WAIT_S)
            )
            record.retry_s = time_s + record.wait_s
        record.short_s = 0

    def _note(self, name: str, time_s: int, cause: str) -> None:
        self._notes.append(
            Problem(f"devices.{name}", f"at {self._clock.local(time_s):%Y-%m-%d %H:%M} {cause}")
        )

    def state(self) -> Json:
        records = [[name, sign, asdict(record)] for (name, sign), record in self._records.items()]
        return {"records": records, "reached_kw": dict(self._reached_kw)}

    def restore(self, state: Json, measured: Signals) -> None:
        self._records = {(name, sign): _Record(**record) for name, sign, record in state.get("records", ())}
        self._reached_kw, self._before = dict(state.get("reached_kw", {})), measured


def _ordered_signal(device: Device) -> str:
    return (
        device.throttle
        if isinstance(device, Converter)
        else device.flow
        if isinstance(device, Store)
        else "p_kw"
    )


def _heat_given_per_kw(device: Device, sign: int) -> float:
    """Negative for a device that takes heat, which gets only what there is."""
    if isinstance(device, Converter):
        return -device.flows_per_kw.get("heat_kw", 0.0)
    return -float(sign) if "heat" in device.carriers else 0.0
