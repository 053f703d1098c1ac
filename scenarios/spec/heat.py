"""The `heat_network` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from equiwatt.scenarios.spec.base import Efficiency, NonNegative, Positive, Spec

WaterTemperature = Annotated[float, Field(gt=0, le=180)]
STEEL_KJ_PER_M3K = 3744.0  # 7800 kg/m³ × 480 J/kg·K


class Pipe(Spec):
    """A trench that holds a supply pipe and its return."""

    start: str
    """Junction at one end. Supply flow from `start` to `end` counts as positive."""
    end: str
    """Junction at the other end."""
    length_m: Positive
    """Length of the trench."""
    bore_mm: Positive
    """Inner diameter."""
    loss_w_per_mk: NonNegative
    """Loss of each pipe to the ground, per metre and kelvin."""
    wall_mm: NonNegative | None = None
    """Thickness of the wall. By default that of a usual steel pipe: 2.3 mm + 1.3 % of the bore."""
    roughness_mm: Positive = 0.05
    """Roughness of the inner surface."""

    @model_validator(mode="after")
    def _leads_somewhere(self) -> Self:
        if self.start == self.end:
            raise ValueError("start and end are the same junction")
        return self


class Substation(Spec):
    """Where the devices at one junction meet the network."""

    flow_kg_s: Positive | None = None
    """Most that it passes, and at constant flow what it always passes.

    By default, what its pipes carry at 3 m/s; at constant flow, what the peak demand of its devices needs.
    """
    bypass_kg_s: NonNegative = 0.0
    """Least that it passes, which keeps its pipe warm."""
    t_return_c: WaterTemperature | None = None
    """To which it cools its water. By default its own in the file, or the network's."""
    t_supply_c: WaterTemperature | None = None
    """To which it heats the water when its devices feed. By default its own in the file, or the network's."""


class HeatNetwork(Spec):
    """The heat network. The scenario's devices replace a file's own consumers and sources."""

    file: str | None = None
    """A pandapipes JSON file, relative to the scenario file."""
    pipes: dict[str, Pipe] = {}
    """The network written out by name, in place of a file."""
    planning_file: str | None = None
    """The network as the controller believes it to be, if that differs from the plant's."""
    plant_loss_factors: dict[str, NonNegative] = {}
    """By pipe: its true loss over its rated loss, as with wet insulation. The controller is not told."""
    source: str | None = None
    """Junction of the main plant, which holds the pressure and balances the heat.

    By default the file's pump, or the `start` of the first pipe.
    """
    engine: Literal["auto", "pandapipes"] = "auto"
    """Who solves flows and pressures in each step.

    `auto` takes our quick path if that gives the answer of pandapipes on this network, and else pandapipes.
    """
    regime: Literal["variable_flow", "constant_flow"] = "variable_flow"
    """Whether demand is met by varying the flow or the supply temperature."""
    t_supply_c: WaterTemperature | None = None
    """Design supply temperature. By default the file's, or 80."""
    t_return_c: WaterTemperature | None = None
    """Design return temperature. By default the file's, or 45, or 15 K below a cooler supply.

    If it is given, it also replaces the return temperatures of a file's consumers.
    """
    t_supply_max_c: WaterTemperature | None = None
    """Heat that would take the supply above this is dumped. By default, 15 K above the hottest plant's."""
    t_supply_min_c: WaterTemperature | None = None
    """Less than this at a substation that wants heat is a violation.

    By default, `min_cooling_k` above the substation's lowest return temperature.
    """
    t_return_min_c: WaterTemperature | None = None
    """No substation can cool the water below this. By default, 5 K below each one's `t_return_c`."""
    min_cooling_k: Positive = 10.0
    """However lukewarm the supply, a substation takes no more water than it would cool by this much.

    While the source is hot enough, a thermostatic bypass beside it passes more, to fetch warmer water.
    """
    substations: dict[str, Substation] = {}
    """By junction, where the defaults do not fit."""
    t_ground_c: Annotated[float, Field(ge=-50, le=60)] | None = None
    """Yearly mean temperature around the pipes. By default the file's, or 10."""
    t_ground_swing_k: Annotated[float, Field(ge=0, le=40)] = 0.0
    """Amplitude of its yearly wave; about 6 at a depth of 1 m in central Europe."""
    coldest_ground_day: Annotated[int, Field(ge=1, le=366)] = 45
    """Day of the year on which the ground is coldest."""
    wall_kj_per_m3k: NonNegative = STEEL_KJ_PER_M3K
    """Heat capacity of the pipes' walls: 3744 for steel, about 1900 for PE-X."""
    pump: str | None = None
    """An `electric_load` that draws the pump's power on top of its own demand.

    Without one, pump power is reported but nobody draws or pays for it.
    """
    pump_efficiency: Efficiency = 0.7
    """Hydraulic power per unit of electricity."""
    pump_max_bar: Positive | None = None
    """Most that the pump can lift. Beyond it, far substations starve. By default the file's, or 10."""
    min_dp_bar: NonNegative = 0.5
    """Pressure difference that the pump keeps at the worst-placed substation."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.file is None) == (not self.pipes):
            raise ValueError("give either file or pipes")
        return self
