"""The operator's prices, which follow from the users' totals (eqs. 17, 18 and 24)."""

from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import ElectricLoad, HeatLoad


@dataclass(frozen=True)
class PriceRule:
    """The rule of one step. Its methods take totals of any shape. `HeatPrice` applies the rule for heat."""

    base: float
    slope_per_kw: float
    heat_base: float
    heat_slope_per_kw: float
    heat_min: float
    heat_max: float

    @property
    def sell_floor(self) -> float:
        return min(self.base, 0.0)

    def buy(self, bought_kw: Array) -> Array:
        return self.base + self.slope_per_kw * bought_kw

    def sell(self, sold_kw: Array) -> Array:
        return np.maximum(self.base - self.slope_per_kw * sold_kw, self.sell_floor)


def price_rules(window: Window, users: list[str]) -> list[PriceRule]:
    """The rule of each step. What the scenario leaves open is set so that prices span the tariffs."""
    settings, tariffs = window.scenario.market.industry, window.tariffs
    power_kw, heat_kw = np.zeros((2, window.steps))
    for name, device in window.scenario.devices_of(*users).items():
        if isinstance(device, ElectricLoad):
            power_kw += window.forecasts[f"{name}.demand_kw"]
        elif isinstance(device, HeatLoad):
            heat_kw += window.forecasts[f"{name}.demand_kw"]
            power_kw += device.electricity_per_heat * window.forecasts[f"{name}.demand_kw"]

    def given(value: float | None, default: Array) -> Array:
        return default if value is None else np.full(window.steps, value)

    def slope(value: float | None, room: Array, demand_kw: Array) -> Array:
        return given(value, np.maximum(room, 0) / (demand_kw.max() or np.inf))

    base = given(settings.electricity_base_price, (tariffs["grid_buy"] + tariffs["grid_sell"]) / 2)
    heat_base = given(settings.heat_base_price, tariffs["heat_min"])
    columns = (
        base,
        slope(settings.electricity_slope_per_kw, tariffs["grid_buy"] - base, power_kw),
        heat_base,
        slope(settings.heat_slope_per_kw, tariffs["heat_max"] - heat_base, heat_kw),
        tariffs["heat_min"],
        tariffs["heat_max"],
    )
    return [PriceRule(*row) for row in np.column_stack(columns).tolist()]
