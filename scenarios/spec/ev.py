"""Electric cars, and the times at which they are plugged in."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from equiwatt.scenarios.spec.base import Duration, Efficiency, NonNegative, Positive, Share, Spec
from equiwatt.scenarios.spec.devices import Device
from equiwatt.scenarios.spec.series import seconds_of_day, wanted_rows
from equiwatt.scenarios.spec.table import TableFormat, TimeFormat

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
PLUGGED = 0.5  # above this, a reading of `plugged` means yes


class Stay(Spec):
    """A time at the charger that repeats, on the local clock."""

    arrive: str
    """Time of day at which the car is plugged in, such as `"18:00"`."""
    leave: str
    """Time of day at which it leaves: on the next day, unless this is later than `arrive`."""
    need_kwh: NonNegative
    """Energy that its battery must gain. The charger draws this divided by `charge_efficiency`."""
    days: (
        Annotated[list[Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]], Field(min_length=1)] | None
    ) = None
    """The days on which it arrives. By default every day."""
    late_up_to: Duration = 0
    """It comes late by a random time up to this, drawn from the seed. The planner is not told."""
    early_up_to: Duration = 0
    """It leaves early in the same way."""

    @field_validator("arrive", "leave")
    @classmethod
    def _is_a_time_of_day(cls, clock: str) -> str:
        seconds_of_day(clock)
        return clock

    @model_validator(mode="after")
    def _leaves_some_time(self) -> Self:
        if self.late_up_to + self.early_up_to >= self.length_s:
            raise ValueError("late_up_to and early_up_to together take up the whole stay")
        return self

    @property
    def arrive_s(self) -> int:
        """After local midnight."""
        return seconds_of_day(self.arrive)

    @property
    def length_s(self) -> int:
        """On the local clock."""
        return (seconds_of_day(self.leave) - self.arrive_s) % 86_400 or 86_400


class StayTable(TableFormat):
    """Charging records, with one row for each stay: CSV, TSV, xlsx or Parquet."""

    file: str
    """Path, relative to the scenario file."""
    where: dict[str, list[str]] = {}
    """Which rows to take, as `{COLUMN: VALUE}`, if the table holds several cars or chargers."""
    arrive_column: str = "arrive"
    """Header of the date and time at which the car was plugged in."""
    leave_column: str = "leave"
    """Header of the date and time at which it left."""
    need_column: str = "need_kwh"
    """Header of the energy that its battery must gain: in kWh, unless the table states another unit."""
    expected_arrive_column: str | None = None
    """Header of the arrival that the planner expects. By default, or in an empty cell, the true one."""
    expected_leave_column: str | None = None
    """Header of the departure that the planner expects, likewise."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Order of day, month and year, if the dates leave it open, as `03/04/2025` does."""
    zone: str | None = None
    """IANA zone of times without an offset. By default UTC if the header says so, or else `time.zone`."""

    @field_validator("where", mode="before")
    @classmethod
    def _as_lists_of_text(cls, where: Any) -> Any:
        return wanted_rows(where)

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        return TimeFormat.known_zone(zone)


def _form(stays: Any) -> str | None:
    if isinstance(stays, StayTable) or (isinstance(stays, dict) and "arrive" not in stays):
        return "StayTable"
    return "list" if isinstance(stays, list) else None


class Ev(Device):
    """An electric car with its charger.

    It arrives `need_kwh` below `soc_max`, and is to leave at `soc_max`.
    """

    signals = ("soc", "plugged", "away_h", "lacked_kwh")
    setpoints = ("p_kw",)
    states = ("soc", "plugged", "away_h")  # away_h: the time since it left, or since the run began

    kind: Literal["ev"]
    capacity_kwh: Positive
    """Energy in its battery when full."""
    charge_max_kw: Positive
    """Most that it draws."""
    charge_min_kw: NonNegative = 0.0
    """Least that it draws, unless it draws nothing. 6 A are 1.4 kW on one phase, and 4.1 kW on three."""
    discharge_max_kw: NonNegative = 0.0
    """Most that it gives back."""
    charge_efficiency: Efficiency = 0.9
    """Share of what it draws that is stored."""
    discharge_efficiency: Efficiency = 0.9
    """Share of what leaves the battery that is delivered."""
    soc_min: Share = 0.2
    """State of charge below which it gives nothing back."""
    soc_max: Share = 1.0
    """State of charge at which it counts as full."""
    upkeep_per_kwh: NonNegative = 0.0
    """Wear per kWh given back."""
    stays: Annotated[
        Annotated[list[Stay], Field(min_length=1), Tag("list")] | Annotated[StayTable, Tag("StayTable")],
        Discriminator(
            _form,
            custom_error_type="stays",
            custom_error_message='must be a list, as [{arrive: "18:00", leave: "07:00", need_kwh: 24}], '
            "or {file: ...}",
        ),
    ]
    """When it is plugged in: a list of stays that repeat, or `{file: ...}` with charging records."""
    ready_before: Duration = 0
    """It is planned to be full this long before it is expected to leave."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.charge_min_kw > self.charge_max_kw:
            raise ValueError("charge_min_kw is above charge_max_kw")
        if self.soc_min >= self.soc_max:
            raise ValueError("soc_min must be below soc_max")
        for stay in self.stays if isinstance(self.stays, list) else ():
            if cause := self.too_much(stay.need_kwh):
                raise ValueError(cause)
        return self

    def too_much(self, need_kwh: float) -> str:
        """Why no battery of this size has such a need. Empty if one may."""
        usable_kwh = self.capacity_kwh * self.soc_max
        if need_kwh <= usable_kwh * (1 + 1e-9):
            return ""
        return f"a need of {need_kwh:g} kWh is more than capacity_kwh × soc_max, which is {usable_kwh:g} kWh"

    def soc_lacking(self, need_kwh: float) -> float:
        return max(self.soc_max - need_kwh / self.capacity_kwh, 0.0)

    def need_kwh(self, soc: float) -> float:
        return max(self.soc_max - soc, 0.0) * self.capacity_kwh

    def signal_range(self, signal: str) -> tuple[float, float]:
        ranges = {"p_kw": (0.0 - self.discharge_max_kw, self.charge_max_kw), "soc": (0.0, 1.0)}
        ranges |= {"plugged": (0.0, 1.0), "away_h": (0.0, math.inf), "lacked_kwh": (0.0, self.capacity_kwh)}
        return ranges.get(signal, super().signal_range(signal))

    def upkeep_per_h(self, signals: Mapping[str, Any]) -> Any:
        return self.upkeep_per_kwh * np.maximum(-signals["p_kw"], 0)
