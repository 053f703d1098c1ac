"""The industrial users over one horizon: their intervals, and what may come of each (eqs. 1-5 and 10-15)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from equiwatt.controllers.games.industry.background import (
    Schedules,
    idle_schedule,
    is_played,
    plan_at_tariffs,
)
from equiwatt.controllers.games.industry.delay import HeatPrice
from equiwatt.controllers.games.industry.history import History, equally_likely
from equiwatt.controllers.games.industry.limits import allowed_intervals, has_power_limits
from equiwatt.controllers.games.industry.prices import price_rules
from equiwatt.controllers.uncertainty.hypercube import growth, strata
from equiwatt.controllers.uncertainty.marginals import match_mean, pv_output_kw
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Device, HeatLoad, Load, Pv
from equiwatt.scenarios.spec.industry import Industry
from equiwatt.scenarios.spec.scenario import Scenario

# Users × steps. A strategy's number is its electric interval × `heat_intervals` + its heat interval.
# Interval 0 is the full demand.
Choices = NDArray[np.intp]


def devices_by_user(scenario: Scenario) -> dict[str, dict[str, Device]]:
    """The players: every consumer that owns a device."""
    owned: dict[str, dict[str, Device]] = {name: {} for name in scenario.parties_with("consumer")}
    for name, device in scenario.devices.items():
        if device.owner in owned:
            owned[device.owner][name] = device
    return {user: devices for user, devices in owned.items() if devices}


@dataclass(frozen=True)
class Outcomes:
    """Of one carrier's loads, as users × steps × intervals × equally likely outcomes."""

    p_kw: Array
    heat_kw: Array
    value_per_h: Array


class Users:
    """Row i of every array is user i's own data. Its other devices are included as constants."""

    def __init__(self, window: Window, settings: Industry, history: History) -> None:
        self.window, self.settings, self._history = window, settings, history
        self.devices = devices_by_user(window.scenario)
        self.names = list(self.devices)
        self.rules = price_rules(window, self.names)

        rows = (len(self.names), window.steps)
        self.electric = Outcomes(
            *np.zeros((3, *rows, settings.electric_intervals, settings.electric_outcomes))
        )
        self.heat = Outcomes(*np.zeros((3, *rows, settings.heat_intervals, settings.heat_outcomes)))
        self.pv_kw = np.zeros((*rows, settings.pv_scenarios))
        self.allowed = np.empty((*rows, settings.electric_intervals * settings.heat_intervals), dtype=bool)
        self._given: Schedules = {}
        self._levels_kw: dict[str, tuple[Array, Array]] = {}  # used and curtailed, as steps × intervals
        for row, user in enumerate(self.names):
            window.check_deadline()
            self._add_user(row, user)
        self.delays_s = {user: self._delay_s(devices) for user, devices in self.devices.items()}
        self.heat_price = HeatPrice(window, self.rules, self.delays_s, self.heat.heat_kw)

    def intervals(self, choices: Choices) -> tuple[Choices, Choices]:
        """The electric and the heat interval of each strategy."""
        return np.divmod(choices, self.settings.heat_intervals)

    def heat_kw(self, choices: Choices) -> Array:
        """The heat that each user expects to draw, as users × steps."""
        return np.take_along_axis(self.heat_price.mean_kw, self.intervals(choices)[1][..., None], axis=2)[
            ..., 0
        ]

    def draws_kw(self, step: int) -> Array:
        """Eq. 13 before PV, as users × strategies × load outcomes."""
        both_kw = self.electric.p_kw[:, step, :, None, :, None] + self.heat.p_kw[:, step, None, :, None, :]
        return both_kw.reshape(len(self.names), self.allowed.shape[2], -1)

    def schedules(self, choices: Choices) -> Schedules:
        """Every device of every user, at the centres of the chosen intervals and the PV forecast."""
        schedules, steps = dict(self._given), np.arange(self.window.steps)
        for devices, electric, heat in zip(self.devices.values(), *self.intervals(choices), strict=True):
            for name, device in devices.items():
                if isinstance(device, Load):
                    chosen = heat if isinstance(device, HeatLoad) else electric
                    used_kw, curtailed_kw = (kw[steps, chosen] for kw in self._levels_kw[name])
                    schedules[name] = schedules[name] | _signals(device, used_kw, curtailed_kw)
        return schedules

    def _add_user(self, row: int, user: str) -> None:
        window, devices = self.window, self.devices[user]
        may_curtail_pv = has_power_limits(window, user, devices)
        if may_curtail_pv or not all(map(is_played, devices.values())):
            self._given |= plan_at_tariffs(window, user)
        else:
            self._given |= {name: idle_schedule(window, name) for name in devices}

        flows: list[tuple[Device, Array, Array]] = []
        value_per_h, gas_kw = np.zeros((2, window.steps))
        for name, device in devices.items():
            if isinstance(device, Load):
                flows.append((device, *self._add_load(row, name, device)))
                continue
            given = self._given[name]
            p_kw, heat_kw = given["p_kw"][:, None, None], given["heat_kw"][:, None, None]
            flows.append((device, p_kw, heat_kw))
            value_per_h += device.benefit_per_h(given) - device.upkeep_per_h(given)
            gas_kw += given["gas_kw"]
            if isinstance(device, Pv):
                self.pv_kw[row] += np.minimum(self._available_kw(name, device), given["output_limit_kw"]).T
            else:
                self.electric.p_kw[row] += p_kw
                self.heat.heat_kw[row] += heat_kw
        value_per_h -= np.maximum(gas_kw, 0) * window.tariffs["gas"]
        self.electric.value_per_h[row] += value_per_h[:, None, None]
        shape = (window.steps, self.settings.electric_intervals, self.settings.heat_intervals)
        self.allowed[row] = allowed_intervals(window, user, flows, shape).reshape(window.steps, -1)

    def _add_load(self, row: int, name: str, load: Load) -> tuple[Array, Array]:
        """Returns its `p_kw` and `heat_kw` at the centres, as steps × electric × heat intervals."""
        is_heat = isinstance(load, HeatLoad)
        outcomes = self.heat if is_heat else self.electric
        intervals, count = outcomes.p_kw.shape[2:]
        demand_kw = np.maximum(self.window.forecasts[f"{name}.demand_kw"], 0)
        flexible_kw = load.curtailable_share * demand_kw[:, None]
        curtailed_kw = flexible_kw * np.linspace(0, 1, intervals)
        centres_kw = np.maximum(
            (demand_kw + self._given[name].get("shift_kw", 0.0))[:, None] - curtailed_kw, 0
        )
        self._levels_kw[name] = centres_kw, curtailed_kw

        if name in self._history:
            used_kw = centres_kw[..., None] * equally_likely(self._history[name], count)
        else:
            widths_kw = np.minimum(flexible_kw / max(intervals - 1, 1), 2 * centres_kw)
            used_kw = centres_kw[..., None] + widths_kw[..., None] * (strata(count) - 0.5)
        signals = _signals(load, used_kw, curtailed_kw[..., None])
        outcomes.p_kw[row] += signals["p_kw"]
        outcomes.heat_kw[row] += signals["heat_kw"]
        outcomes.value_per_h[row] += load.benefit_per_h(signals)
        centres = _signals(load, np.expand_dims(centres_kw, 1 if is_heat else 2), curtailed_kw)
        return centres["p_kw"], centres["heat_kw"]

    def _available_kw(self, name: str, plant: Pv) -> Array:
        """Scenarios × steps. All plants are ranked alike, since they share one sky."""
        window, count = self.window, self.settings.pv_scenarios
        uncertainty = window.scenario.forecast.uncertainty
        forecast_kw = np.clip(window.forecasts[f"{name}.available_kw"], 0, plant.p_max_kw)
        grown = growth(window.edges_s, uncertainty.correlation_time)
        if name in self._history:
            factors = 1 + np.outer(equally_likely(self._history[name], count) - 1, grown)
            outputs_kw = np.minimum(factors * forecast_kw, plant.p_max_kw)
        else:
            outputs_kw = pv_output_kw(
                strata(count)[:, None], forecast_kw, plant.p_max_kw, uncertainty.pv_spread * grown
            )
        return match_mean(outputs_kw, np.full(count, 1 / count), forecast_kw, plant.p_max_kw)

    def _delay_s(self, devices: dict[str, Device]) -> float:
        """The mean over a user's junctions."""
        junctions = sorted({str(device.junction) for device in devices.values() if "heat" in device.carriers})
        return sum(self.window.network.heat_delays_s.get(name, 0.0) for name in junctions) / (
            len(junctions) or 1
        )


def _signals(load: Load, used_kw: Array, curtailed_kw: Array) -> dict[str, Array]:
    if isinstance(load, HeatLoad):
        return {"p_kw": load.electricity_per_heat * used_kw, "heat_kw": used_kw, "curtailed_kw": curtailed_kw}
    return {"p_kw": used_kw, "heat_kw": np.zeros_like(used_kw), "curtailed_kw": curtailed_kw}
