"""All the devices of a site, stepped together."""

import math
from collections.abc import Collection, Mapping

from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Json, Plan, Signals
from equiwatt.scenarios.spec.devices import Building, ElectricHeater
from equiwatt.scenarios.spec.ev import Ev
from equiwatt.scenarios.stacking import stacked, unstacked
from equiwatt.simulators.devices.balancing import HeatBalancer
from equiwatt.simulators.devices.day import Day
from equiwatt.simulators.devices.ev import states_at_start, whereabouts
from equiwatt.simulators.devices.fmus import FmuDevices
from equiwatt.simulators.devices.models import Step, initial_states, simulate_device
from equiwatt.simulators.devices.outages import is_out, put_out
from equiwatt.simulators.devices.trial import Trial
from equiwatt.simulators.fmu.permission import fmus_of

_COLD_K = 0.01  # a room that its thermostat holds at the bottom of the band is not below it


class DevicePlant:
    """Follows the physics, not the plan. `signals` holds the last step's, and at first the initial states."""

    def __init__(self, site: Site) -> None:
        self._site, self._devices = site, site.scenario.devices
        self._models = {name: simulate_device.dispatch(type(d)) for name, d in self._devices.items()}
        self._keys: list[str] = []
        self._rows: dict[str, list[tuple[str, int]]] = {}
        for name, device in self._devices.items():
            self._rows[name] = [(signal, row) for row, signal in enumerate(device.profiles, len(self._keys))]
            self._keys += [f"{name}.{signal}" for signal in device.profiles]
        self._rooms = {
            name: device.room
            for name, device in self._devices.items()
            if isinstance(device, ElectricHeater) and device.room
        }
        self._failing = {name: device for name, device in self._devices.items() if device.outages}
        self._pump = site.scenario.heat_network.pump if site.scenario.heat_network else None
        self._balancer = HeatBalancer(site)
        self._day: Day | None = None
        self.signals: Signals = {name: initial_states(device) for name, device in self._devices.items()}
        self._visits = {name: stays.true for name, stays in site.profiles.stays.items()}
        for name, device in self._devices.items():
            if isinstance(device, Ev):
                self.signals[name] = states_at_start(device, self._visits[name], site.scenario.time.start_s)
        self._fmus = FmuDevices(site) if fmus_of(site.scenario) else None
        if self._fmus:
            self.signals = self._fmus.start(self.signals)

    @property
    def notes(self) -> list[Problem]:
        return self._fmus.notes if self._fmus else []

    def close(self) -> None:
        """End the FMUs now, and not only when this object goes."""
        if self._fmus:
            self._fmus.close()

    def correct_states(self, measured: Signals) -> None:
        """Start from the states that were measured, in place of the scenario's."""
        for name, values in measured.items():
            states = {
                key: value for key, value in _finite(values).items() if key in self._devices[name].states
            }
            self.signals = self.signals | {name: self.signals[name] | states}

    def step(
        self,
        end_s: int,
        setpoints: Signals,
        feedback: Json | None = None,
        measured: Signals | None = None,
        plan: Plan | None = None,
        held: Collection[str] = (),
    ) -> Signals:
        """Play the step that ends at `end_s`. The result is never changed afterwards.

        A setpoint or measurement that is not a finite number counts as absent. `feedback` is the heat
        network's. `plan` tells only how much heat each operator's community was to exchange with the others.
        The devices that are `held` keep to their setpoints, whatever heat is lacking.
        """
        feedback = _aimed(feedback or {}, _finite(setpoints.get("heat_network", {})))

        def settled(known: Signals) -> tuple[Trial, dict[str, float]]:
            trial = self._trial(end_s, setpoints, feedback, known, held)
            ordered_kw = {name: signals["heat_kw"] for name, signals in trial.signals.items()}
            balance = self._balancer.balance(trial, feedback, plan, end_s)
            # The heat that devices were ordered to give, and that the local controls did not let them.
            eased_kw = sum(
                max(min(trial.signals[name]["heat_kw"], 0.0) - heat_kw, 0.0)
                for name, heat_kw in ordered_kw.items()
            )
            return trial, balance | {"eased_kw": eased_kw}

        trial, balance = settled(measured or {})
        given = self._fmus.step(end_s, trial, setpoints) if self._fmus else {}
        if any(signals["heat_kw"] != trial.signals[name]["heat_kw"] for name, signals in given.items()):
            trial, balance = settled((measured or {}) | given)  # the other devices make up for the difference
        self.signals = trial.signals | given | {"heat_network": balance}
        return self.signals

    def _trial(
        self, end_s: int, setpoints: Signals, feedback: Json, measured: Signals, held: Collection[str]
    ) -> Trial:
        steps = self._steps(end_s, setpoints, measured)
        if self._pump and "demand_kw" not in steps[self._pump].measured:
            demand_kw = steps[self._pump].profiles["demand_kw"] + feedback.get("pump_kw", 0.0)
            steps[self._pump].profiles = {"demand_kw": demand_kw}
        clock = self._site.scenario.time
        for name, device in self._failing.items():
            if is_out(device, end_s - clock.step / 2 - clock.start_s):
                put_out(device, steps[name])
        trial = Trial(self._devices, self._models, steps)
        trial.held.update(held)
        self._warm_cold_rooms(trial)
        return trial

    def _steps(self, end_s: int, setpoints: Signals, measured: Signals) -> dict[str, Step]:
        step_s = self._site.scenario.time.step
        if self._day is None or not self._day.holds(end_s):
            self._day = Day(self._site, self._keys, end_s - step_s)
        now, later = self._day.values(end_s), self._day.means_after(end_s).tolist()
        hours, hours_to_midnight = step_s / 3600, self._day.hours_after(end_s)
        steps = {}
        for name, rows in self._rows.items():
            known = _finite(measured[name]) if name in measured else {}
            profiles, to_come = {}, {}
            for signal, row in rows:
                profiles[signal], to_come[signal] = known.get(signal, now[row]), later[row]
            steps[name] = Step(
                hours,
                self.signals[name],
                _finite(setpoints[name]) if name in setpoints else {},
                profiles,
                known,
                math.inf,
                hours_to_midnight,
                to_come,
            )
        for name, visits in self._visits.items():
            steps[name].profiles = whereabouts(visits, end_s)
        return steps

    def _warm_cold_rooms(self, trial: Trial) -> None:
        """A heater whose room was last found below its band gives all the heat that the room takes."""
        for heater, room in self._rooms.items():
            building = self._devices[room]
            assert isinstance(building, Building)
            if self.signals[room]["t_room_c"] < building.t_min_c - _COLD_K and heater not in trial.pinned:
                trial.order(heater, heat_kw=min(trial.heat_kw([heater]), -trial.heat_kw([room])))

    def state(self) -> Json:
        return {"signals": stacked(self.signals)} | ({"fmus": self._fmus.state()} if self._fmus else {})

    def restore(self, state: Json) -> None:
        self.signals = unstacked(state["signals"])
        if self._fmus:
            self._fmus.restore(state["fmus"])


def _aimed(feedback: Json, setpoints: Mapping[str, float]) -> Json:
    """The heat network's needs at the supply temperature that is ordered now."""
    if not feedback or "t_supply_c" not in setpoints:
        return feedback
    key = "source_kw" if "source_kw" in feedback else "extra_kw"
    more_kw = feedback["kw_per_k"] * (setpoints["t_supply_c"] - feedback["t_supply_c"])
    return feedback | {key: feedback[key] + more_kw}


def _finite(values: Mapping[str, float]) -> dict[str, float]:
    if math.isfinite(sum(values.values())):
        return dict(values)
    return {key: value for key, value in values.items() if math.isfinite(value)}
