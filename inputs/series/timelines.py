"""A site's profiles and tariffs, and the checks that need their values."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from equiwatt.inputs.series.builder import WEATHER, SeriesBuilder
from equiwatt.inputs.series.curves import Curve, Curves
from equiwatt.inputs.series.grid import Grid
from equiwatt.inputs.series.heat_pump import cop_curve
from equiwatt.inputs.series.timeline import Timeline
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Device, HeatPump, Pv, WindTurbine
from equiwatt.scenarios.spec.market import Tariffs
from equiwatt.scenarios.spec.series import FromFile

_ROUNDING = 1e-12
_STANDBY_SHARE = 0.02  # of its rating: what an idle generator's meter may show that it draws


def profiles(builder: SeriesBuilder, devices: Mapping[str, Device], problems: list[Problem]) -> Timeline:
    curves = {}
    for name, device in devices.items():
        for signal in device.profiles:
            try:
                curves[f"{name}.{signal}"] = _profile(builder, f"devices.{name}.{signal}", device, signal)
            except InputError as error:
                problems += error.problems
    for name in WEATHER:
        try:
            curves[f"weather.{name}"] = Curve(builder.weather(name))
        except InputError as error:
            problems += error.problems
    return Timeline(int(builder.grid.edges_s[0]), builder.grid.time.step, Curves(curves))


def _profile(builder: SeriesBuilder, key: str, device: Device, signal: str) -> Curve:
    if signal in WEATHER:
        return Curve(builder.weather(signal))
    if isinstance(device, HeatPump) and signal == "cop":
        return cop_curve(builder, key.removesuffix(".cop"), device)
    series, grid = getattr(device, signal), builder.grid
    generator = device if isinstance(device, Pv | WindTurbine) else None
    if generator is not None and series is None:
        return builder.generated(generator)
    curve = builder.curve(key, series, "power", generator.p_max_kw if generator else None)
    values = replace(curve, variation=None).whole()  # the variation is positive
    rating_kw = generator.p_max_kw if generator else np.inf

    def fault(wrong: np.ndarray) -> str:
        step = _first(grid, wrong)
        return "" if step is None else f"is {values[step]:g} kW at {grid.clock(step)}"

    if cause := fault(values < (-_STANDBY_SHARE * rating_kw if generator else 0)):
        flipped = isinstance(series, FromFile) and np.nanmean(values) < 0
        hint = "if the table counts it as negative, set `scale: -1`" if flipped else "it cannot be negative"
        raise InputError.at(key, f"{cause}; {hint}")
    if cause := fault(values > 2 * rating_kw):
        raise InputError.at(key, f"{cause}, far above p_max_kw ({rating_kw:g}); check its unit and scale")
    if cause := fault((values < 0) | (values > rating_kw * (1 + 1e-9))):
        builder.notes.append(Problem(key, f"{cause}; it is kept between 0 and p_max_kw ({rating_kw:g})"))
        return Curve(np.clip(values, 0, rating_kw), 1.0, curve.variation)
    return curve


def tariffs(builder: SeriesBuilder, spec: Tariffs, problems: list[Problem]) -> Timeline:
    grid = builder.grid
    prices: dict[str, Array] = {}
    for name in ("grid_buy", "grid_sell", "gas", "heat_min", "heat_max", "heat"):
        if (series := getattr(spec, name)) is not None:
            try:
                values = builder.curve(f"tariffs.{name}", series, "price").whole()
                prices[name] = grid.repeat_days(values, history=True)
            except InputError as error:
                problems += error.problems
    for low, high, why in (
        ("grid_sell", "grid_buy", "buying in order to sell would earn without limit"),
        ("heat_min", "heat_max", "no heat price would be allowed"),
    ):
        if low in prices and high in prices:
            above = prices[low] > prices[high] + _ROUNDING
            above[: grid.start] = False
            if (step := _first(grid, above)) is not None:
                cause = (
                    f"{prices[low][step]:g} is above {high} ({prices[high][step]:g}) at {grid.clock(step)}"
                )
                problems.append(Problem(f"tariffs.{low}", f"{cause}; {why}"))
    if {"gas", "heat_min", "heat_max"} <= prices.keys():
        prices["gas"] = prices["gas"] + spec.emission_per_kwh_gas
        prices.setdefault("heat", (prices["heat_min"] + prices["heat_max"]) / 2)
        dearest = max(0.0, *(float(values[grid.start :].max()) for values in prices.values()))
        unmet = spec.unmet_heat_per_kwh
        prices["unmet_heat"] = np.full(grid.count, 2 * dearest if unmet is None else unmet)
    for values in prices.values():
        values.flags.writeable = False
    return Timeline(int(grid.edges_s[0]), grid.time.step, prices)


def _first(grid: Grid, wrong: np.ndarray) -> int | None:
    """The first step at fault, within the run if there is one."""
    if not wrong.any():
        return None
    steps = np.flatnonzero(wrong)
    return int(steps[np.argmax(steps >= grid.start)])
