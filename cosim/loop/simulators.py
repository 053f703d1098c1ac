"""The mosaik simulators that only our own world has: gateway, sensors, recorder and controller."""

from collections.abc import Callable
from typing import Any

from mosaik_api_v3.types import InputData, OutputData, OutputRequest

from equiwatt.controllers.rolling import RollingController
from equiwatt.records import StepRecord
from equiwatt.scenarios.gateway import Delivery, Gateway, good_values, overlay
from equiwatt.scenarios.messages import Decision, Observation, Signals
from equiwatt.simulators.adapters.base import WHOLE, Adapter
from equiwatt.simulators.sensors import Sensors


class GatewaySimulator(Adapter):
    """Blocks in `step` until the plant step ends or the hardware has an event, and dates its output then.

    It steps one tick after each of its deliveries, by when the controller has answered it.
    """

    def prepare(self, gateway: Gateway, check_stop: Callable[[], None]) -> None:
        self._gateway, self._check_stop = gateway, check_stop
        self._deliveries: list[Delivery] = []
        self._commanded: Decision | None = None
        self.meta["type"] = "hybrid"
        outputs = ["delivery", "deliveries", "event"]
        self.meta["models"][WHOLE] |= {"attrs": ["decision", *outputs], "non-persistent": ["event"]}

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        if self._first_tick is None:
            self._first_tick = time
            delivery = self._gateway.begin(self.start_s + time)
            earliest = step_end = time
        else:
            (decision,) = inputs[WHOLE]["decision"].values()
            if decision is not self._commanded:
                self._gateway.command(decision)
                self._commanded = decision
            earliest, step_end = time, time + -time % self.step_s
            delivery = self._gateway.wait(self.start_s + time - 1, self.start_s + step_end)
        self._check_stop()
        tick = delivery.time_s - self.start_s
        if not earliest <= tick <= step_end:
            raise RuntimeError(f"the gateway dated a delivery {tick} s, not {earliest} to {step_end} s")

        self._deliveries.append(delivery)
        self.outputs = {"delivery": delivery, "deliveries": tuple(self._deliveries), "event": delivery}
        if tick == step_end != self._first_tick:
            self._deliveries.clear()
        self._tick = tick
        return tick + 1

    def get_data(self, outputs: OutputRequest) -> OutputData:
        dated: Any = {"time": self._tick}
        return super().get_data(outputs) | dated


class SensorSimulator(Adapter):
    """Turns the true `signals` into `sensed`: the signals as observed, and their readings."""

    ports = ("signals", "delivery", "sensed")

    def prepare(self, sensors: Sensors) -> None:
        self._sensors = sensors

    def begin(self, time_s: int, given: dict[str, Any]) -> None:
        self.outputs["sensed"] = (given["signals"], self._sensors.observed(given["signals"]), {})

    def advance(self, time_s: int, given: dict[str, Any]) -> None:
        signals, hardware = given["signals"], given["delivery"].readings if "delivery" in given else {}
        readings = self._sensors.read(time_s, signals, hardware)
        self.outputs["sensed"] = (signals, self._sensors.observed(signals), readings)


class RecorderSimulator(Adapter):
    """Hands on each step's record, and only then lets the controller see the step."""

    ports = ("sensed", "feeder", "heat", "decisions", "deliveries", "observed")

    def prepare(self, on_step: Callable[[StepRecord], None]) -> None:
        self._on_step = on_step

    def begin(self, time_s: int, given: dict[str, Any]) -> None:
        self.outputs["observed"] = given["sensed"][1]

    def advance(self, time_s: int, given: dict[str, Any]) -> None:
        signals, observed, readings = given["sensed"]
        in_force, new = given["decisions"]
        networks, deliveries = (given["feeder"], given["heat"]), given.get("deliveries", ())
        self._on_step(StepRecord(time_s, signals, *networks, observed, readings, in_force, new, deliveries))
        self.outputs["observed"] = observed


class ControllerSimulator(Adapter):
    """Observes every step, and decides at every interval and whenever an `event` has a cause.

    `latest` goes to the hardware at once. `decision` is the one that held when the step began, which the
    simulated plant follows to the end of the step.
    """

    def prepare(self, controller: RollingController) -> None:
        self._controller = controller
        self._new: tuple[Decision, ...] = ()
        self.meta["type"] = "hybrid"
        attrs = ["observed", "event", "decision", "decisions", "latest"]
        self.meta["models"][WHOLE] |= {"attrs": attrs, "trigger": ["event"]}

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        clock, time_s = self.site.scenario.time, self.start_s + time
        given = {port: next(iter(values.values())) for port, values in inputs[WHOLE].items()}
        between_steps = bool(time % self.step_s)
        if time < clock.duration:
            self._respond(time_s, given["observed"], given.get("event") or Delivery(time_s), between_steps)
        return time - time % self.step_s + self.step_s

    def _respond(self, time_s: int, observed: Signals, event: Delivery, between_steps: bool) -> None:
        if between_steps:
            observed = overlay(observed, good_values(event.readings))
        else:
            self._new = ()
        self._controller.observe(Observation(time_s, observed))
        for notice in event.prices:
            self._controller.announce_price(notice.tariff, notice.price, notice.from_s, notice.until_s)
        if event.cause or (time_s - self.start_s) % self.site.scenario.time.interval == 0:
            self.outputs["latest"] = self._controller.decide(time_s, event.cause)
            self._new += (self.outputs["latest"],)
        if not between_steps:
            self.outputs["decision"] = self.outputs["latest"]
        self.outputs["decisions"] = (self.outputs["decision"], self._new)
