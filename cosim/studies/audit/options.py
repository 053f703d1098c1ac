"""What a user may say about the meters and their files."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator

from equiwatt.inputs.tables.units import parse_unit
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.spec.series import FromFile
from equiwatt.scenarios.spec.table import TimeFormat

Accuracy = Annotated[float, Field(ge=0.001, le=20)]


class Options(TimeFormat):
    """Each has the name of a flag of `equiwatt validate network`."""

    electric_class: Accuracy = 1.0
    voltage_class: Accuracy = 0.5
    heat_class: Accuracy = 2.0
    accuracy_k: Accuracy = 0.3
    ground_c: Annotated[float, Field(ge=-50, le=60)] | None = None
    ground_swing_k: Annotated[float, Field(ge=0, le=40)] = 0.0
    unit: str | None = None
    stamps: Literal["start", "end", "instant", "change"] | None = None
    duplicates: Literal["error", "first", "last", "mean", "sum"] = "error"

    @classmethod
    def of(cls, given: dict[str, Any]) -> Self:
        try:
            return cls.model_validate({key: value for key, value in given.items() if value is not None})
        except ValidationError as error:
            raise InputError(
                Problem(
                    f"--{str(found['loc'][0]).replace('_', '-')}", found["msg"].removeprefix("Value error, ")
                )
                for found in error.errors()
            ) from None

    @field_validator("unit")
    @classmethod
    def _of_power_or_energy(cls, name: str | None) -> str | None:
        if name is not None and getattr(parse_unit(name), "quantity", "") not in ("power", "energy"):
            raise ValueError(f"{name!r} is no unit of power or energy, such as W or kWh")
        return name

    @property
    def of_series(self) -> dict[str, Any]:
        return {key: value for key, value in self if key in FromFile.model_fields}
