"""The devices' true profiles, fetched one local day at a time."""

from datetime import datetime, time, timedelta

from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Array


class Day:
    """The plant steps from the one that starts at `from_s` to the last that starts before local midnight."""

    def __init__(self, site: Site, keys: list[str], from_s: int) -> None:
        clock = site.scenario.time
        tomorrow = clock.local(from_s).date() + timedelta(days=1)
        midnight_s = int(datetime.combine(tomorrow, time(), clock.tz).timestamp())
        self._from_s, self._step_s = from_s, clock.step
        self._steps = -(-(midnight_s - from_s) // clock.step)
        known = min(self._steps, (clock.end_s + clock.horizon - from_s) // clock.step)
        first = site.profiles.index(from_s)
        self._values = site.profiles.block(keys, first, first + known)

    def holds(self, end_s: int) -> bool:
        return 0 <= self._column(end_s) < self._steps

    def values(self, end_s: int) -> list[float]:
        """Each profile's mean over the step that ends at `end_s`."""
        return list(self._values[:, self._column(end_s)].tolist())

    def hours_after(self, end_s: int) -> float:
        return (self._steps - 1 - self._column(end_s)) * self._step_s / 3600

    def means_after(self, end_s: int) -> Array:
        """Each profile's mean over the rest of the day, as far as it is known."""
        later = self._values[:, self._column(end_s) + 1 :]
        return later.sum(axis=1) / max(later.shape[1], 1)

    def _column(self, end_s: int) -> int:
        return (end_s - self._from_s) // self._step_s - 1
