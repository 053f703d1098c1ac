"""When a car is at its charger. Times are seconds since 1970, on the edges of plant steps."""

from dataclasses import dataclass
from typing import NamedTuple


class Visit(NamedTuple):
    """One stay, on one date."""

    arrive_s: int
    leave_s: int
    need_kwh: float


@dataclass(frozen=True)
class Stays:
    """One car's visits, in order, from the start of the run to past its last horizon."""

    true: list[Visit]  # for the plant alone
    expected: list[Visit]  # what the planner is told
