"""The `feeder` section."""

from typing import Literal, Self

from pydantic import model_validator

from equiwatt.scenarios.spec.base import NonNegative, Positive, Spec


class Feeder(Spec):
    """The electric network. The scenario's devices replace its own loads, generators and storage."""

    network: str | None = None
    """Name of a network that comes with pandapower, such as `case33bw` or `cigre_lv`."""
    file: str | None = None
    """A pandapower JSON file, relative to the scenario file."""
    planning_file: str | None = None
    """The network as the controller believes it to be, if that differs from the plant's."""
    engine: Literal["auto", "pandapower"] = "auto"
    """With `pandapower`, that library solves every step. `auto` leaves to it only a network that needs it,
    such as one with tap controllers, and otherwise gets the same answer much faster."""
    phases: Literal[1, 3] = 1
    """With 1 the feeder is balanced. With 3 each phase is solved, and devices may name their `phase`."""
    v_min_pu: Positive = 0.9
    """Lowest voltage allowed."""
    v_max_pu: Positive = 1.1
    """Highest voltage allowed."""
    max_loading_percent: Positive = 100.0
    """Highest loading allowed on a line or transformer."""
    max_unbalance_percent: Positive = 2.0
    """Highest voltage unbalance allowed on three phases. More counts as a violation of the voltage."""
    file_limits: bool = True
    """Whether the network's own limits of voltage and loading hold too, wherever they are tighter. A limit
    that you set looser than its default lifts those of its kind."""
    voltage_margin_pu: NonNegative = 0.003
    """Plans stay this far inside the voltage limits, because power varies within an interval."""
    loading_margin_percent: NonNegative = 3.0
    """Plans stay this many percentage points below the loading limit."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        causes = []
        if (self.network is None) == (self.file is None):
            causes.append("give either network or file")
        if self.v_min_pu + 2 * self.voltage_margin_pu >= self.v_max_pu:
            causes.append("v_min_pu must be below v_max_pu by more than twice voltage_margin_pu")
        if self.loading_margin_percent >= self.max_loading_percent:
            causes.append("loading_margin_percent must be below max_loading_percent")
        if causes:
            raise ValueError("; ".join(causes))
        return self
