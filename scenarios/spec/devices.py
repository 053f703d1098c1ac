"""The device kinds: one set of parameters each, shared by the plant and by every game.

Signs follow the consumer: `p_kw`, `heat_kw` and `gas_kw` are positive when a device draws from the feeder,
the heat network and the gas main, and negative when it feeds them. Ratings are always positive.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from equiwatt.scenarios.spec.base import Duration, Efficiency, NonNegative, Positive, Share, Spec
from equiwatt.scenarios.spec.dependent import dependent
from equiwatt.scenarios.spec.fmu import Fmu
from equiwatt.scenarios.spec.outage import Outage
from equiwatt.scenarios.spec.series import Series

_SWITCH_STATES = ("running", "since_switch_h")
_SWITCH_SIGNALS = (*_SWITCH_STATES, "starts_per_h")
_LEAST_LOAD_SHARE = 1e-4
_TYPICAL_COP = 3.0


class Device(Spec):
    """What all kinds have in common."""

    # Every device reports p_kw, heat_kw and gas_kw as means over a step, and then its own `signals`.
    signals: ClassVar[tuple[str, ...]] = ()
    # The signals that a controller commands.
    setpoints: ClassVar[tuple[str, ...]] = ()
    # The signals that the outside world dictates. Each has a profile and is forecast.
    profiles: ClassVar[tuple[str, ...]] = ()
    # The signals that hold a level at the end of a step, not a mean over it.
    states: ClassVar[tuple[str, ...]] = ()

    kind: str
    owner: str
    """The party that runs it and pays for it."""
    bus: str | None = None
    """Feeder bus, by name or index. Needed if the device uses electricity and the site has a feeder."""
    phase: Literal["a", "b", "c"] | None = None
    """The one phase that it is connected to, where `feeder.phases` is 3. Without it, all three alike."""
    junction: str | None = None
    """Heat junction, by name or index. Needed if the device uses heat and the site has a heat network."""
    power_factor: Annotated[float, Field(ge=-1, le=1)] = 1.0
    """Reactive power has the sign of `p_kw` if this is positive, and the opposite sign if negative."""
    fmu: Fmu | None = None
    """A model of your own for the plant to simulate. The planner keeps to the device's other keys."""
    outages: list[Outage] = []
    """Times in which it is out of order in the plant."""

    @model_validator(mode="after")
    def _has_active_power(self) -> Self:
        if self.power_factor == 0:
            raise ValueError("power_factor cannot be 0")
        return self

    @model_validator(mode="after")
    def _can_be_put_out(self) -> Self:
        if self.outages and self.fmu:
            raise ValueError("outages cannot stop an fmu; script the failure in the model itself")
        return self

    @property
    def carriers(self) -> tuple[str, ...]:
        """Which of `electricity` and `heat` it exchanges."""
        return ("electricity",)

    @property
    def feed_point(self) -> str | None:
        """Where it meets the feeder: its bus, or `BUS:PHASE`. Loss factors and power limits go by this."""
        return f"{self.bus}:{self.phase}" if self.bus is not None and self.phase else self.bus

    @property
    def kvar_per_kw(self) -> float:
        return math.sqrt(1 - self.power_factor**2) / self.power_factor

    def signal_range(self, signal: str) -> tuple[float, float]:
        """What the device can physically give. Orders to hardware are held to it, and readings checked."""
        return 0.0 if signal == "curtailed_kw" else -math.inf, math.inf

    def fastest_change_per_h(self, state: str) -> float:
        """How quickly one of its `states` can physically move. Readings from hardware are checked by it."""
        return math.inf

    def benefit_per_h(self, signals: Mapping[str, Any]) -> Any:
        """Worth of the service to its owner, less discomfort. No money moves. Signals may be arrays."""
        return 0.0

    def upkeep_per_h(self, signals: Mapping[str, Any]) -> Any:
        """Money paid for maintenance and wear. Signals may be arrays."""
        return 0.0


class Load(Device):
    """A demand with a concave worth, part of which may be given up."""

    demand_kw: Series
    """What is wanted before any response to prices."""
    curtailable_share: Share = 0.0
    """Part of the demand that may be given up."""
    curtail_cost_per_kwh: NonNegative = 0.0
    """Discomfort of each kWh given up."""
    curtail_cost_per_kw2h: NonNegative = 0.0
    """Discomfort per hour, times the square of the power given up."""
    value_per_kwh: float = 0.0
    """`v` of the utility per hour, v·P − u/2·P², of the power P consumed."""
    value_slope_per_kw2h: NonNegative = 0.0
    """`u` of that utility."""
    log_value_per_h: NonNegative = 0.0
    """`k` of a further utility per hour, k·ln(1 + P), with P in kW."""

    def utility_per_h(self, used_kw: Any) -> Any:
        quadratic = (self.value_per_kwh - self.value_slope_per_kw2h / 2 * used_kw) * used_kw
        if not self.log_value_per_h:
            return quadratic
        return quadratic + self.log_value_per_h * np.log1p(np.maximum(used_kw, 0))

    def _benefit(self, used_kw: Any, curtailed_kw: Any) -> Any:
        utility = self.utility_per_h(used_kw)
        return (
            utility - (self.curtail_cost_per_kwh + self.curtail_cost_per_kw2h * curtailed_kw) * curtailed_kw
        )


class ElectricLoad(Load):
    """Fixed, shiftable and interruptible electricity demand: p = demand + shift − curtailed."""

    signals = ("demand_kw", "shift_kw", "curtailed_kw", "backlog_kwh")
    setpoints = ("shift_kw", "curtailed_kw")
    profiles = ("demand_kw",)
    states = ("backlog_kwh",)  # energy put off so far today; zero again at local midnight

    kind: Literal["electric_load"]
    shiftable_share: Share = 0.0
    """Part of the demand that may move within its local day."""
    shift_up_kw: NonNegative | None = None
    """Most that shifting may add. By default, the shiftable share of the demand at that time."""

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.shiftable_share + self.curtailable_share > 1:
            raise ValueError("shiftable_share and curtailable_share add up to more than 1")
        return self

    def benefit_per_h(self, signals: Mapping[str, Any]) -> Any:
        return self._benefit(signals["p_kw"], signals["curtailed_kw"])


class HeatLoad(Load):
    """Heat demand: heat = demand − curtailed − unmet."""

    signals = ("demand_kw", "curtailed_kw", "unmet_kw")
    setpoints = ("curtailed_kw",)
    profiles = ("demand_kw",)

    kind: Literal["heat_load"]
    electricity_per_heat: NonNegative = 0.0
    """Electricity that its process draws with each kW of heat used."""

    @property
    def carriers(self) -> tuple[str, ...]:
        return ("heat", "electricity") if self.electricity_per_heat else ("heat",)

    def benefit_per_h(self, signals: Mapping[str, Any]) -> Any:
        return self._benefit(signals["heat_kw"], signals["curtailed_kw"])


class Building(Device):
    """One thermal mass: C·dT/dt = heat + gains − UA·(T − T_air). Its thermostat defends the comfort band."""

    signals = ("t_room_c", "t_air_c", "unmet_kw")
    setpoints = ("heat_kw",)
    profiles = ("t_air_c",)
    states = ("t_room_c",)

    kind: Literal["building"]
    loss_kw_per_k: Positive
    """UA: loss to the outside air."""
    capacity_kwh_per_k: Positive
    """C: heat capacity."""
    heat_max_kw: Positive
    """Rating of its radiators."""
    gains_kw: NonNegative = 0.0
    """Heat from occupants and appliances."""
    t_set_c: float = 21.0
    """Preferred room temperature."""
    t_min_c: float = 20.0
    """Bottom of the comfort band."""
    t_max_c: float = 23.0
    """Top of the comfort band."""
    t_initial_c: float = 21.0
    """Room temperature at the start."""
    discomfort_per_k2h: NonNegative = 0.0
    """Discomfort per hour, times the square of the distance from `t_set_c`."""

    @model_validator(mode="after")
    def _band_is_ordered(self) -> Self:
        if not self.t_min_c <= self.t_set_c <= self.t_max_c:
            raise ValueError("t_min_c, t_set_c and t_max_c must be in rising order")
        return self

    @property
    def carriers(self) -> tuple[str, ...]:
        return ("heat",)

    def signal_range(self, signal: str) -> tuple[float, float]:
        return (0.0, self.heat_max_kw) if signal == "heat_kw" else super().signal_range(signal)

    def benefit_per_h(self, signals: Mapping[str, Any]) -> Any:
        return -self.discomfort_per_k2h * (signals["t_room_c"] - self.t_set_c) ** 2


class Renewable(Device):
    """A generator that gives what the weather allows, unless curtailed: p = curtailed − available."""

    signals = ("available_kw", "curtailed_kw")
    setpoints = ("output_limit_kw",)
    profiles = ("available_kw",)

    p_max_kw: Positive
    """Rated power."""
    available_kw: Series | None = None
    """What it could give. By default this follows from the weather."""
    upkeep_per_kwh: NonNegative = 0.0
    """Maintenance per kWh generated."""

    def signal_range(self, signal: str) -> tuple[float, float]:
        if signal in ("output_limit_kw", "available_kw", "curtailed_kw"):
            return 0.0, self.p_max_kw
        return (-self.p_max_kw, 0.0) if signal == "p_kw" else super().signal_range(signal)

    def upkeep_per_h(self, signals: Mapping[str, Any]) -> Any:
        return -self.upkeep_per_kwh * signals["p_kw"]


class Pv(Renewable):
    """Photovoltaics."""

    kind: Literal["pv"]
    tilt_deg: Annotated[float, Field(ge=0, le=90)] = 30.0
    """Angle from the horizontal."""
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] = 180.0
    """Direction faced, clockwise from north."""
    temperature_coefficient_per_k: float = -0.004
    """Relative change of power with cell temperature."""


class WindTurbine(Renewable):
    """A wind turbine whose power rises linearly from the cut-in to the rated speed."""

    kind: Literal["wind_turbine"]
    cut_in_m_s: NonNegative = 3.0
    """Wind speed at which it starts."""
    rated_m_s: Positive = 12.0
    """Wind speed at which it reaches its rating."""
    cut_out_m_s: Positive = 25.0
    """Wind speed above which it stops."""
    hub_height_m: Positive = 80.0
    """The weather's wind, at 10 m, is raised to this height."""

    @model_validator(mode="after")
    def _speeds_are_ordered(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("cut_in_m_s, rated_m_s and cut_out_m_s must be in rising order")
        return self


class Store(Device):
    """Stored energy, with losses on the way in, on the way out and while it waits."""

    flow: ClassVar[str]  # the signal that charges it
    signals = ("soc",)
    states = ("soc",)

    capacity_kwh: Positive
    """Energy when full."""
    charge_max_kw: Positive
    """Most that it draws."""
    discharge_max_kw: Positive
    """Most that it gives."""
    charge_efficiency: Efficiency = 0.95
    """Share of what it draws that is stored."""
    discharge_efficiency: Efficiency = 0.95
    """Share of what leaves the store that is delivered."""
    self_loss_per_h: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Share of the content lost in an hour."""
    soc_min: Share = 0.1
    """Lowest state of charge."""
    soc_max: Share = 0.9
    """Highest state of charge."""
    soc_initial: Share = 0.5
    """State of charge at the start. Every plan ends there or above, as far as the limits allow."""
    upkeep_per_kwh: NonNegative = 0.0
    """Wear per kWh in or out."""

    @model_validator(mode="after")
    def _range_is_ordered(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError("soc_min must be below soc_max")
        return self

    def signal_range(self, signal: str) -> tuple[float, float]:
        ranges = {self.flow: (-self.discharge_max_kw, self.charge_max_kw), "soc": (0.0, 1.0)}
        return ranges.get(signal, super().signal_range(signal))

    def fastest_change_per_h(self, state: str) -> float:
        most_kw = max(self.charge_max_kw, self.discharge_max_kw / self.discharge_efficiency)
        return most_kw / self.capacity_kwh + self.self_loss_per_h if state == "soc" else math.inf

    def upkeep_per_h(self, signals: Mapping[str, Any]) -> Any:
        return self.upkeep_per_kwh * abs(signals[self.flow])


class Battery(Store):
    """A battery."""

    flow = "p_kw"
    setpoints = ("p_kw",)

    kind: Literal["battery"]


class HeatTank(Store):
    """A hot water tank."""

    flow = "heat_kw"
    setpoints = ("heat_kw",)

    kind: Literal["heat_tank"]

    @property
    def carriers(self) -> tuple[str, ...]:
        return ("heat",)


class Converter(Device):
    """A machine with one throttle, whose flows are all proportional to it."""

    throttle: ClassVar[str]  # the signal that is commanded, rated, ramped and maintained
    signals = dependent((), lambda unit: _SWITCH_SIGNALS * unit.switches)
    states = dependent((), lambda unit: _SWITCH_STATES * unit.switches)

    ramp_up_kw_per_h: Positive | None = None
    """Fastest rise of the rated flow."""
    ramp_down_kw_per_h: Positive | None = None
    """Fastest fall of the rated flow."""
    upkeep_per_kwh: NonNegative = 0.0
    """Maintenance per kWh of the rated flow."""
    min_load_share: Share = 0.0
    """Least share of its rating at which it can run. With any of these four keys, it switches on and off."""
    start_cost: NonNegative = 0.0
    """Paid for each start."""
    min_up: Duration = 0
    """Least time for which it runs once it has started."""
    min_down: Duration = 0
    """Least time for which it rests once it has stopped."""

    @property
    def switches(self) -> bool:
        return bool(self.min_load_share or self.start_cost or self.min_up or self.min_down)

    @property
    def least_kw(self) -> float:
        """While it runs. It is never zero, so that an order and a meter both tell running from resting."""
        return max(self.min_load_share, _LEAST_LOAD_SHARE) * self.rating_kw

    @property
    def rating_kw(self) -> float:
        raise NotImplementedError

    @property
    def flows_per_kw(self) -> dict[str, float]:
        """`p_kw`, `heat_kw` and `gas_kw` for one kW of the rated flow, whose own entry is ±1."""
        raise NotImplementedError

    def flows_at(self, profiles: Mapping[str, Any]) -> dict[str, Any]:
        """The same, where they vary with its profiles, which may be arrays."""
        return self.flows_per_kw

    @property
    def carriers(self) -> tuple[str, ...]:
        names = {"p_kw": "electricity", "heat_kw": "heat"}
        return tuple(carrier for signal, carrier in names.items() if self.flows_per_kw.get(signal))

    def signal_range(self, signal: str) -> tuple[float, float]:
        per_kw = self.flows_per_kw | {"vented_kw": -self.flows_per_kw.get("heat_kw", 0.0)}
        if signal not in per_kw:
            return super().signal_range(signal)
        rated_kw = per_kw[signal] * self.rating_kw
        return min(rated_kw, 0.0), max(rated_kw, 0.0)

    def upkeep_per_h(self, signals: Mapping[str, Any]) -> Any:
        return self.upkeep_per_kwh * abs(signals[self.throttle]) + self.start_cost * signals.get(
            "starts_per_h", 0.0
        )


class Chp(Converter):
    """A gas turbine or engine. Heat per kW is (1 − efficiency − loss_share) / efficiency × recovery."""

    throttle = "p_kw"
    signals = dependent(("vented_kw",), lambda unit: _SWITCH_SIGNALS * unit.switches)
    setpoints = ("p_kw", "vented_kw")

    kind: Literal["chp"]
    p_max_kw: Positive
    """Rated electric power."""
    efficiency: Efficiency = 0.35
    """Electricity per unit of gas."""
    loss_share: Share = 0.05
    """Share of the gas that is neither electricity nor recoverable heat."""
    heat_recovery: Share = 0.85
    """Share of the recoverable heat that is delivered. With 0 it is a plain generator."""
    mode: Literal["follow_heat", "follow_power", "free"] = "follow_heat"
    """`follow_heat` plans no venting; `free` may vent; `follow_power` too, up to its community's demand."""

    @model_validator(mode="after")
    def _conserves_energy(self) -> Self:
        if self.efficiency + self.loss_share > 1:
            raise ValueError("efficiency and loss_share add up to more than 1")
        return self

    @property
    def rating_kw(self) -> float:
        return self.p_max_kw

    @property
    def flows_per_kw(self) -> dict[str, float]:
        heat = (1 - self.efficiency - self.loss_share) / self.efficiency * self.heat_recovery
        return {"p_kw": -1.0, "heat_kw": -heat, "gas_kw": 1 / self.efficiency}


class HeatMaker(Converter):
    """A converter that is rated by the heat it gives."""

    throttle = "heat_kw"
    setpoints = ("heat_kw",)

    heat_max_kw: Positive
    """Rated heat output."""

    @property
    def rating_kw(self) -> float:
        return self.heat_max_kw


class GasBoiler(HeatMaker):
    """A gas boiler."""

    kind: Literal["gas_boiler"]
    efficiency: Efficiency = 0.9
    """Heat per unit of gas."""

    @property
    def flows_per_kw(self) -> dict[str, float]:
        return {"heat_kw": -1.0, "gas_kw": 1 / self.efficiency}


class ElectricHeater(HeatMaker):
    """A resistance heater."""

    kind: Literal["electric_heater"]
    efficiency: Efficiency = 0.98
    """Heat per unit of electricity."""
    room: str | None = None
    """A building at the same junction. The heater turns itself up when that room is below its band."""

    @property
    def flows_per_kw(self) -> dict[str, float]:
        return {"heat_kw": -1.0, "p_kw": 1 / self.efficiency}


class HeatPump(HeatMaker):
    """An electric heat pump. Where its COP varies, `cop` is also a signal, which is forecast."""

    signals = dependent((), lambda pump: _SWITCH_SIGNALS * pump.switches + pump.profiles)
    profiles = dependent(
        (), lambda pump: ("cop",) * (pump.t_sink_c is not None or not isinstance(pump.cop, float))
    )

    kind: Literal["heat_pump"]
    cop: Series = _TYPICAL_COP
    """Heat per unit of electricity, at least 1. With `t_sink_c`, it holds at the rated temperatures."""
    t_sink_c: Series | None = None
    """Temperature at which it delivers. With this, the COP follows the temperatures as Carnot's does."""
    t_source_c: Series | None = None
    """Temperature of what it cools. By default, the outside air."""
    rated_sink_c: Annotated[float, Field(ge=0)] = 35.0
    """The sink temperature at which `cop` holds."""
    rated_source_c: float = 7.0
    """The source temperature at which `cop` holds."""

    @field_validator("cop")
    @classmethod
    def _gives_what_it_takes(cls, cop: Any) -> Any:
        if isinstance(cop, float) and cop < 1:
            raise ValueError("must be at least 1")
        return cop

    @model_validator(mode="after")
    def _temperatures_are_used(self) -> Self:
        if self.t_sink_c is None and (
            self.t_source_c is not None or (self.rated_source_c, self.rated_sink_c) != (7, 35)
        ):
            raise ValueError("the COP follows the temperatures only with t_sink_c, which is missing")
        return self

    @property
    def flows_per_kw(self) -> dict[str, float]:
        return {"heat_kw": -1.0, "p_kw": 1 / (self.cop if isinstance(self.cop, float) else _TYPICAL_COP)}

    def flows_at(self, profiles: Mapping[str, Any]) -> dict[str, Any]:
        return self.flows_per_kw | (
            {"p_kw": 1 / np.maximum(profiles["cop"], 1.0)} if "cop" in profiles else {}
        )

    def signal_range(self, signal: str) -> tuple[float, float]:
        # On a cold day, or on its backup heater, a real one falls to a COP of 1.
        return (0.0, self.heat_max_kw) if signal == "p_kw" else super().signal_range(signal)


class PowerConverter(Converter):
    """A converter that is rated by its electric power."""

    throttle = "p_kw"
    setpoints = ("p_kw",)

    p_max_kw: Positive
    """Rated electric power."""

    @property
    def rating_kw(self) -> float:
        return self.p_max_kw


class PowerToGas(PowerConverter):
    """Makes methane for its owner's burners. Gas beyond their need earns nothing."""

    kind: Literal["power_to_gas"]
    efficiency: Efficiency = 0.6
    """Gas per unit of electricity."""

    @property
    def flows_per_kw(self) -> dict[str, float]:
        return {"p_kw": 1.0, "gas_kw": -self.efficiency}


class Orc(PowerConverter):
    """An organic Rankine cycle, which turns heat into electricity."""

    kind: Literal["orc"]
    efficiency: Efficiency = 0.12
    """Electricity per unit of heat."""

    @property
    def flows_per_kw(self) -> dict[str, float]:
        return {"p_kw": -1.0, "heat_kw": 1 / self.efficiency}


class Chiller(Device):
    """Serves a cooling load up to its rating, driven by heat (absorption) or electricity."""

    signals = ("demand_kw", "cooling_kw", "unmet_kw")
    profiles = ("demand_kw",)

    kind: Literal["chiller"]
    demand_kw: Series
    """Cooling wanted."""
    cooling_max_kw: Positive
    """Rated cooling."""
    drive: Literal["heat", "electricity"] = "heat"
    """What it runs on."""
    cop: Positive = 0.7
    """Cooling per unit of drive."""

    @property
    def carriers(self) -> tuple[str, ...]:
        return (self.drive,)

    def signal_range(self, signal: str) -> tuple[float, float]:
        drive = "heat_kw" if self.drive == "heat" else "p_kw"
        most_kw = {"cooling_kw": self.cooling_max_kw, drive: self.cooling_max_kw / min(self.cop, 1.0)}
        return (0.0, most_kw[signal]) if signal in most_kw else super().signal_range(signal)
