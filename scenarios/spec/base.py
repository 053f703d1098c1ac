"""What every section of the schema shares."""

import re
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, WithJsonSchema

_SECONDS = {"d": 86_400, "h": 3_600, "min": 60, "s": 1}
_DURATION = r"^\s*(\d+(?:\.\d+)?)\s*(d|h|min|s)\s*$"


class Spec(BaseModel):
    """A frozen section that refuses unknown keys. Attribute docstrings become the reference manual."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
    )


def parse_duration(text: object) -> int:
    """Whole seconds in `15min`, `24h` or `7d`."""
    match = re.match(_DURATION, text) if isinstance(text, str) else None
    if match is None:
        raise ValueError(f"{text!r} is not a duration; write it like 30s, 15min, 24h or 7d")
    seconds = float(match[1]) * _SECONDS[match[2]]
    if abs(seconds - round(seconds)) > 1e-6:
        raise ValueError(f"{text!r} is not a whole number of seconds")
    return round(seconds)


def format_duration(seconds: int) -> str:
    unit = next(unit for unit, size in _SECONDS.items() if seconds % size == 0) if seconds else "s"
    return f"{seconds // _SECONDS[unit]}{unit}"


# Written with a unit, held as seconds.
Duration = Annotated[
    int,
    BeforeValidator(parse_duration),
    PlainSerializer(format_duration),
    WithJsonSchema({"type": "string", "pattern": _DURATION, "title": "duration"}),
]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
