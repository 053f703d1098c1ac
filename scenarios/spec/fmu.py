"""A Functional Mock-up Unit in place of a device's plant model."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from equiwatt.scenarios.spec.base import Duration, Spec


class FmuSignal(Spec):
    """What one variable of an FMU stands for. The name of the signal alone is enough."""

    signal: str
    """A signal of the device. An input may also be an order, as `set_heat_kw`, or `weather.t_air_c`."""
    unit: str | None = None
    """The variable's unit, such as `W`, `K` or `%`. Needed only where the FMU declares none."""
    scale: float = 1.0
    """The signal is the variable, in the signal's unit, times this. With -1 the sign is turned."""

    @model_validator(mode="after")
    def _can_be_undone(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        return self


class Fmu(Spec):
    """An FMI 2 or 3 co-simulation FMU as a device's plant model: see [FMUs](fmu.md)."""

    file: str
    """The `.fmu` file. It runs only with `--allow-fmu`."""
    inputs: dict[str, FmuSignal] = {}
    """What the FMU is given at each step, by the name of its variable."""
    outputs: Annotated[dict[str, FmuSignal], Field(min_length=1)]
    """Which signals of the device the FMU gives, by the name of its variable."""
    parameters: dict[str, StrictBool | int | float | str] = {}
    """Values to set before it starts, by the name of the variable and in the FMU's own units."""
    step: Annotated[Duration, Field(gt=0)] | None = None
    """How often its outputs are read. It must divide `time.step`, which is the default."""
    clock: Literal["run", "year"] = "run"
    """The FMU's time counts the seconds since the start of the `run`, or of its `year` in standard time."""

    @field_validator("inputs", "outputs", mode="before")
    @classmethod
    def _spelled_out(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {name: {"signal": one} if isinstance(one, str) else one for name, one in given.items()}
