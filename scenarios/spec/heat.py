"""The `heat_network` section."""

from typing import Literal

from equiwatt.scenarios.spec.base import NonNegative, Positive, Spec


class Pipe(Spec):
    """A trench that holds a supply pipe and its return."""

    start: str
    """Junction at one end."""
    end: str
    """Junction at the other end."""
    length_m: Positive
    """Length of the trench."""
    bore_mm: Positive
    """Inner diameter."""
    loss_w_per_mk: NonNegative
    """Loss of each pipe to the ground, per metre and kelvin."""


class HeatNetwork(Spec):
    """The heat network."""

    file: str | None = None
    """A pandapipes JSON file, relative to the scenario file."""
    pipes: dict[str, Pipe] = {}
    """The network written out by name, in place of a file."""
    source: str | None = None
    """Junction of the main plant, which holds the pressure and balances the heat."""
    regime: Literal["variable_flow", "constant_flow"] = "variable_flow"
    """Whether demand is met by varying the flow or the supply temperature."""
    t_supply_c: float = 80.0
    """Design supply temperature."""
    t_return_c: float = 45.0
    """Design return temperature."""
