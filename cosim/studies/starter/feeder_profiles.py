"""The year of profiles that a SimBench network carries, as a table for the scenario."""

from typing import Any

import numpy as np

from equiwatt.networks.feeder.source import Net
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.text import some
from equiwatt.studies.starter.feeder_elements import Element

FILE = "profiles.csv"
_TABLES = ("load", "renewables", "powerplants")
_TIME_FORMAT, _ZONE, _WINTER_ZONE = "%d.%m.%Y %H:%M", "Europe/Berlin", "Etc/GMT-1"
_NOTICEABLE = 0.01  # of an element's power; a standing wind turbine draws less


class Profiles:
    """Each is a factor on its element's power. The table gets those that `series` was asked for."""

    def __init__(self, net: Net) -> None:
        given = net.get("profiles")
        tables = [given.get(name) for name in _TABLES] if isinstance(given, dict) else []
        self._tables: list[Any] = [table for table in tables if hasattr(table, "columns")]
        self._times: Any = _year_of_times(self._tables[0]) if self._tables else None
        self._used: dict[str, Array] = {}
        self._lacking: list[str] = []
        self._clipped: list[str] = []

    def series(self, element: Element) -> tuple[dict[str, Any], float] | None:
        """Its power as a scenario's series, and the highest value. None if it has no profile."""
        name = element.row.get("profile")
        if not isinstance(name, str) or not name:
            return None
        column = f"{name}_pload" if element.table == "load" else name
        if column not in self._used:
            factors = self._factors(column)
            if factors is None:
                self._lacking.append(element.label)
                return None
            self._clipped += [column] if factors.min() < -_NOTICEABLE else []
            self._used[column] = np.maximum(factors, 0.0)
        scale = float(f"{element.rating_kw:.8g}")
        series = {"file": FILE, "column": column, "scale": scale, "year": "run", "keep": "weekdays"}
        return series, scale * float(self._used[column].max())

    def _factors(self, column: str) -> Array | None:
        import pandas as pd

        for table in self._tables if self._times is not None else ():
            if column in table and len(table) == len(self._times):
                factors = pd.to_numeric(table[column], errors="coerce").to_numpy(float)
                return factors if np.isfinite(factors).all() else None
        return None

    def files(self) -> dict[str, bytes]:
        import pandas as pd

        if not self._used:
            return {}
        table = pd.DataFrame({"time": self._times.strftime("%Y-%m-%dT%H:%MZ"), **self._used})
        return {FILE: table.to_csv(index=False, float_format="%.7g", lineterminator="\n").encode()}

    def notes(self) -> list[Problem]:
        causes = []
        if self._lacking:
            causes.append(f"the file has no whole year for {some(self._lacking)}, so standard ones stand in")
        if self._clipped:
            causes.append(f"a device's power cannot reverse, so {some(self._clipped)} stop at 0")
        if any(column.endswith("_pload") for column in self._used):
            causes.append("those of reactive power are left out, since each load keeps its power factor")
        return [Problem("profiles", cause) for cause in causes]


def _year_of_times(table: Any) -> Any:
    """In UTC, or None unless they are SimBench's German local times and span a year."""
    import pandas as pd

    if "time" not in table or len(table) < 2:
        return None
    local = pd.DatetimeIndex(pd.to_datetime(table["time"], format=_TIME_FORMAT, errors="coerce"))
    if local.hasnans or (local[-1] - local[0]).days < 364:
        return None
    # The hour that comes twice is summer time first. A table without one never changes its clock.
    zone = _ZONE if local.has_duplicates else _WINTER_ZONE
    times = local.tz_localize(zone, ambiguous=~local.duplicated(), nonexistent="NaT").tz_convert("UTC")
    return times if times.is_monotonic_increasing and times.is_unique and not times.hasnans else None
