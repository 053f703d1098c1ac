"""The `feeder` section."""

from typing import Self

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
    v_min_pu: Positive = 0.9
    """Lowest voltage allowed."""
    v_max_pu: Positive = 1.1
    """Highest voltage allowed."""
    max_loading_percent: Positive = 100.0
    """Highest loading allowed on a line or transformer."""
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
