"""The parts of a run, and how mosaik connects them."""

from collections.abc import Callable, Mapping
from typing import Any

import mosaik
from mosaik.exceptions import NonSerializableOutputsError, SimulationError
from mosaik.scenario import ModelFactory
from mosaik.starters import PythonStarter

from equiwatt.controllers.forecasting import Forecaster
from equiwatt.controllers.rolling import RollingController
from equiwatt.controllers.window import Game
from equiwatt.inputs.site import Site
from equiwatt.results.records import StepRecord
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.gateway import Gateway
from equiwatt.scenarios.messages import Json
from equiwatt.simulators.adapters import DeviceSimulator, FeederSimulator, HeatSimulator
from equiwatt.simulators.devices import DevicePlant
from equiwatt.simulators.feeder import FeederPlant
from equiwatt.simulators.heat import HeatPlant
from equiwatt.simulators.sensors import Sensors
from equiwatt.world.loop.abandoning import Abandonable, Stopped
from equiwatt.world.loop.scheduling import event_loop_is_running, run_aside, run_world
from equiwatt.world.loop.simulators import ControlSimulator, GatewaySimulator

# Starts and connects further simulators, given the world and our "devices", "feeder" and "heat".
OutsideSimulators = Callable[[mosaik.World, Mapping[str, ModelFactory]], None]

# From, its port, to, its port.
_AT_ONCE = (
    ("gateway", "delivery", "devices", "delivery"),
    ("gateway", "delivery", "control", "delivery"),
    ("gateway", "deliveries", "control", "deliveries"),
    ("gateway", "event", "control", "event"),
    ("devices", "signals", "feeder", "signals"),
    ("devices", "signals", "heat", "signals"),
    ("devices", "signals", "control", "signals"),
    ("feeder", "result", "control", "feeder"),
    ("heat", "result", "control", "heat"),
    ("heat", "feedback", "control", "feedback"),
)
_TIME_SHIFTED = (
    ("heat", "feedback", "devices", "feedback"),
    ("control", "decision", "devices", "decision"),
    ("control", "decision", "heat", "decision"),
    ("control", "latest", "gateway", "decision"),
)


class Loop:
    """One run of a site. To go on after a stop, `restore` a new one from a `state` of this one."""

    def __init__(
        self,
        site: Site,
        *,
        game: Game | None = None,
        forecaster: Forecaster | None = None,
        gateway: Gateway | None = None,
        simulators: OutsideSimulators | None = None,
        controller: RollingController | None = None,
    ) -> None:
        self._site, self._clock = site, site.scenario.time
        self._gateway, self._outside = gateway, simulators
        self._devices, self._feeder, self._heat = DevicePlant(site), FeederPlant(site), HeatPlant(site)
        self._sensors = Sensors(site.scenario, site.feeder)
        self._controller = controller or RollingController(site, game, forecaster)
        self._started = self._stopping = False
        self._games = Abandonable(self._check_stop)
        self.time_s = self._clock.start_s  # the end of the last step recorded
        self.elements = {"feeder": self._feeder.elements, "heat": self._heat.elements}

    @property
    def notes(self) -> list[Problem]:
        """Warnings for the user, beyond the site's own."""
        return [*self._controller.notes, *self._devices.notes, *self._feeder.notes, *self._heat.notes]

    def run(self, on_step: Callable[[StepRecord], None]) -> bool:
        """Play the steps that are left, calling `on_step` after each. False if `stop` ended it early."""
        if self._started:
            raise RuntimeError("a loop runs once; to go on, restore a new one from its state")
        self._started = True
        if self.time_s < self._clock.end_s and not self._stopping:
            try:
                if event_loop_is_running():
                    run_aside(self._play, on_step, self.stop)
                else:
                    self._play(on_step)
            except Stopped:
                pass
            except SimulationError:
                if not (self._stopping and self._outside):  # Ctrl-C also ends a simulator's own process
                    raise
            finally:
                self._devices.close()
        return self.time_s == self._clock.end_s

    def stop(self) -> None:
        """Have `run` return soon, with no step half recorded. Safe from any thread or a signal handler."""
        self._stopping = True
        if self._gateway:
            self._gateway.interrupt()

    def abandon_game(self) -> None:
        """After `stop`, do not wait for a game in progress. A signal handler must let this raise."""
        self._games.abandon()

    def state(self) -> Json:
        """All that a resumed run needs. Valid inside `on_step`, at the end of an interval."""
        if (self.time_s - self._clock.start_s) % self._clock.interval:
            raise RuntimeError("a run can only be saved at the end of an interval")
        return {"time_s": self.time_s} | {name: part.state() for name, part in self._parts().items()}

    def restore(self, state: Json) -> None:
        self.time_s = state["time_s"]
        for name, part in self._parts().items():
            part.restore(state[name])

    def _parts(self) -> dict[str, Any]:
        plant = {"devices": self._devices, "feeder": self._feeder, "heat": self._heat}
        parts = plant | {"sensors": self._sensors, "controller": self._controller}
        return parts | ({"gateway": self._gateway} if self._gateway else {})

    def _check_stop(self) -> None:
        if self._stopping:
            raise Stopped

    def _play(self, on_step: Callable[[StepRecord], None]) -> None:
        def record(step: StepRecord) -> None:
            self.time_s = step.time_s
            if self._gateway:
                self._gateway.book(step.signals)
            on_step(step)
            self._check_stop()

        # Our own cycle keeps its members in step. Only an outside simulator could run ahead and pile up data.
        outside = self._outside is not None
        try:
            run_world(
                lambda world: self._build(world, record),
                self._clock.duration + 1,
                lazy_stepping=outside,
                stopping=(lambda: self._stopping) if outside else None,
            )
        except NonSerializableOutputsError as error:
            # mosaik takes any TypeError for a fault of JSON, even in a simulator that is sent none.
            if error.__context__ and any(error.dest == target for *_, target, _ in _AT_ONCE + _TIME_SHIFTED):
                raise error.__context__ from None
            raise
        if self.time_s != self._clock.end_s:
            raise SimulationError(f"the run ended early, at {self._clock.local(self.time_s):%Y-%m-%d %H:%M}")

    def _build(self, world: mosaik.World, on_step: Callable[[StepRecord], None]) -> None:
        members: dict[str, tuple[Any, dict[str, Any]]] = {
            "devices": (DeviceSimulator, {"plant": self._devices}),
            "feeder": (FeederSimulator, {"plant": self._feeder}),
            "heat": (HeatSimulator, {"plant": self._heat}),
            "control": (
                ControlSimulator,
                {
                    "sensors": self._sensors,
                    "on_step": on_step,
                    "controller": self._controller,
                    "games": self._games,
                },
            ),
        }
        if self._gateway:
            members["gateway"] = (
                GatewaySimulator,
                {"gateway": self._gateway, "check_stop": self._check_stop},
            )
        started, wholes = {}, {}
        for name, (simulator, params) in members.items():
            started[name] = world.start(PythonStarter(simulator), name, scenario=self._site, **params)
            wholes[name] = started[name].Whole()
            world.set_initial_event(name, self.time_s - self._clock.start_s)
        shifted: dict[str, Any] = {"time_shifted": 1, "initial_data": None}
        for links, shift in ((_AT_ONCE, {}), (_TIME_SHIFTED, shifted)):
            for source, output, target, port in links:
                if source in wholes and target in wholes:
                    world.connect_one(wholes[source], wholes[target], output, port, **shift)
        if self._outside:
            self._outside(world, {name: started[name] for name in ("devices", "feeder", "heat")})
