"""A scripted failure of a device."""

from pydantic import field_validator

from equiwatt.scenarios.spec.base import Duration, Spec


class Outage(Spec):
    """A time in which the device neither draws nor gives anything. The controller is not told of it."""

    at: Duration
    """When it begins, counted from `time.start`."""
    duration: Duration | None = None
    """How long it lasts. By default, to the end of the run."""

    @field_validator("duration")
    @classmethod
    def _lasts(cls, duration: int | None) -> int | None:
        if duration == 0:
            raise ValueError("must be longer than zero")
        return duration
