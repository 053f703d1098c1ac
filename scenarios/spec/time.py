"""The `time` section."""

from datetime import UTC, datetime
from typing import Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import field_validator, model_validator

from equiwatt.scenarios.spec.base import Duration, Spec, format_duration

MAX_STEPS = 5_000_000


class Time(Spec):
    """When the run takes place, and how finely it is resolved."""

    start: datetime
    """First instant, in `zone` unless it carries an offset."""
    zone: str = "UTC"
    """IANA time zone of tariffs, daily budgets and results, such as `Europe/Berlin`."""
    holidays: str | None = None
    """Country or state whose public holidays count as Sundays in the BDEW profiles, such as `DE` or
    `DE-BY`."""
    duration: Duration = 86_400
    """Length of the run in elapsed time: a whole number of intervals."""
    interval: Duration = 900
    """Time between games, and the settlement period. It divides a day."""
    step: Duration = 300
    """Time between plant steps. It divides the interval."""
    horizon: Duration = 86_400
    """How far each game looks ahead: a whole number of intervals."""
    far_step: Duration = 3_600
    """Planning steps beyond the first `far_step` lengthen to this. Set it to the interval for even steps."""

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{zone!r} is not an IANA time zone, such as Europe/Berlin") from None
        return zone

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for key in ("duration", "interval", "step", "horizon", "far_step"):
            if getattr(self, key) <= 0:
                raise ValueError(f"{key} must be longer than zero")
        causes = [
            f"{key} ({format_duration(whole)}) is not a whole number of {part_key}s ({format_duration(part)})"
            for key, whole, part_key, part in (
                ("interval", self.interval, "step", self.step),
                ("duration", self.duration, "interval", self.interval),
                ("horizon", self.horizon, "interval", self.interval),
                ("a day", 86_400, "interval", self.interval),
                ("far_step", max(self.far_step, self.interval), "interval", self.interval),
            )
            if whole % part
        ]
        if (self.duration + self.horizon) // self.step > MAX_STEPS:
            causes.append(f"more than the limit of {MAX_STEPS:,} steps; lengthen step or shorten duration")
        if self.start.tzinfo is None:
            early, late = (self.start.replace(tzinfo=self.tz, fold=fold) for fold in (0, 1))
            if early.utcoffset() != late.utcoffset():
                causes.append(f"start falls in a clock change of {self.zone}; add its offset, such as +01:00")
        if causes:
            raise ValueError("; ".join(causes))
        return self

    @property
    def tz(self) -> ZoneInfo:
        return ZoneInfo(self.zone)

    @property
    def start_s(self) -> int:
        """The start in seconds since 1970, UTC: the form that every time takes inside."""
        start = self.start if self.start.tzinfo else self.start.replace(tzinfo=self.tz)
        return int(start.astimezone(UTC).timestamp())

    @property
    def end_s(self) -> int:
        return self.start_s + self.duration

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, self.tz)
