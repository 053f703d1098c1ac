"""What was understood of each file, for the user to see before a run."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from equiwatt.inputs.tables.units import Unit


@dataclass(frozen=True)
class Reading:
    """How one series was read."""

    file: str
    column: str
    where: dict[str, list[str]]
    quantity: str
    unit: "Unit"
    zone: str
    meaning: str  # of a row: a value of `stamps`, or "counter"
    step_s: float
    rows: int
    span_s: tuple[float, float] | None  # at the table's own dates; a typical year has none
    year: int | None = None  # to which it is moved
