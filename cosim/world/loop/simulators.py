"""The mosaik simulators that only our own world has: the gateway, and the control room."""

from collections.abc import Callable
from typing import Any

from mosaik_api_v3.types import InputData, OutputData, OutputRequest

from equiwatt.controllers.rolling import RollingController
from equiwatt.results.records import StepRecord
from equiwatt.scenarios.gateway import Delivery, Gateway, good_values, overlay
from equiwatt.scenarios.messages import Decision, Observation, Signals
from equiwatt.simulators.adapters.base import WHOLE, Adapter
from equiwatt.simulators.sensors import Sensors
from equiwatt.world.loop.abandoning import Abandonable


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


class ControlSimulator(Adapter):
    """Reads the sensors, hands on the step's record, and only then lets the controller see the step.

    The three are one simulator because mosaik's cost grows with the square of their number. The controller
    decides at every interval, and whenever an `event` has a cause. `latest` goes to the hardware at once.
    `decision` is the one that held when the step began, which the simulated plant follows to its end.
    """

    def prepare(
        self,
        sensors: Sensors,
        on_step: Callable[[StepRecord], None],
        controller: RollingController,
        games: Abandonable,
    ) -> None:
        self._games = games
        self._sensors, self._on_step, self._controller = sensors, on_step, controller
        self._observed: Signals = {}
        self._new: tuple[Decision, ...] = ()
        self.meta["type"] = "hybrid"
        self._t_supply_c: dict[str, float] = {}
        attrs = ["signals", "feeder", "heat", "feedback", "delivery", "deliveries", "event"]
        attrs += ["decision", "latest"]
        self.meta["models"][WHOLE] |= {"attrs": attrs, "trigger": ["event"]}

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        time_s, between_steps = self.start_s + time, bool(time % self.step_s)
        given = {port: next(iter(values.values())) for port, values in inputs[WHOLE].items()}
        self._t_supply_c = given["feedback"].get("read_c", {})
        if self._first_tick is None:
            self._first_tick, self._observed = time, self._sensors.observed(given["signals"])
        elif not between_steps:
            self._record(time_s, given)
        if time < self.site.scenario.time.duration:
            self._respond(time_s, self._observed, given.get("event") or Delivery(time_s), between_steps)
        return time - time % self.step_s + self.step_s

    def _record(self, time_s: int, given: dict[str, Any]) -> None:
        signals, hardware = given["signals"], given["delivery"].readings if "delivery" in given else {}
        truth = self._sensors.with_voltages(signals, given["feeder"])
        readings = self._sensors.read(time_s, truth, hardware)
        self._observed = self._sensors.observed(truth)
        plant = (signals, given["feeder"], given["heat"])
        decisions, deliveries = (self.outputs["decision"], self._new), given.get("deliveries", ())
        self._on_step(StepRecord(time_s, *plant, self._observed, readings, *decisions, deliveries))

    def _respond(self, time_s: int, observed: Signals, event: Delivery, between_steps: bool) -> None:
        if between_steps:
            observed = overlay(observed, good_values(event.readings))
        else:
            self._new = ()
        self._controller.observe(Observation(time_s, observed, self._t_supply_c))
        for notice in event.prices:
            self._controller.announce_price(notice.tariff, notice.price, notice.from_s, notice.until_s)
        if event.cause or (time_s - self.start_s) % self.site.scenario.time.interval == 0:
            with self._games.work():
                self.outputs["latest"] = self._controller.decide(time_s, event.cause)
            self._new += (self.outputs["latest"],)
        if not between_steps:
            self.outputs["decision"] = self.outputs["latest"]
