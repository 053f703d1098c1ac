"""Values that change with time: prices, demands and the weather."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from equiwatt.scenarios.spec.base import Duration, Positive, Spec
from equiwatt.scenarios.spec.table import TimeFormat


def _seconds_of_day(clock: str) -> int:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", clock.strip())
    if match is None:
        raise ValueError(f"{clock!r} is not a time of day from 00:00 to 23:59")
    return int(match[1]) * 3_600 + int(match[2]) * 60 + int(match[3] or 0)


class Daily(Spec):
    """The same every local day. When the clocks change, an hour of it is left out or played twice."""

    daily: Annotated[
        Annotated[list[float], Tag("list")] | Annotated[dict[str, float], Tag("dict")],
        Discriminator(lambda given: "dict" if isinstance(given, dict) else "list"),
    ]
    """Values evenly spaced from midnight, or `{07:00: 0.8, 23:00: 0.4}`; each holds until the next."""
    scale: float = 1.0
    """Factor on every value."""

    @field_validator("daily")
    @classmethod
    def _fills_a_day(cls, daily: list[float] | dict[str, float]) -> list[float] | dict[str, float]:
        if not 1 <= len(daily) <= 1_440:
            raise ValueError(f"needs from 1 to 1,440 values, not {len(daily):,}")
        if isinstance(daily, dict) and len(set(map(_seconds_of_day, daily))) < len(daily):
            raise ValueError("names a time of day twice")
        return daily

    @property
    def changes(self) -> list[tuple[float, float]]:
        """Seconds after midnight and the value from then on, in order."""
        if isinstance(self.daily, dict):
            return sorted((_seconds_of_day(clock), value) for clock, value in self.daily.items())
        return [(86_400 * index / len(self.daily), value) for index, value in enumerate(self.daily)]


class Standard(Spec):
    """A BDEW standard load profile, in local time and without public holidays. Heat follows the weather."""

    bdew: Literal["h25", "g25", "l25", "heat_efh", "heat_mfh", "heat_ghd"]
    """Electricity of households, businesses or farms; heat of houses, blocks of flats or businesses."""
    annual_kwh: Positive
    """Energy in a year."""
    variation: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Standard deviation of a random factor with mean 1, drawn from the seed and the device's name. Half of
    its variance changes from day to day, and half within hours. With 0, every like day is the same."""


class FromFile(TimeFormat):
    """A column of your own table: CSV, TSV, xlsx or Parquet."""

    file: str
    """Path, relative to the scenario file."""
    column: str | None = None
    """Header of the column, if there are several. Letter case, spaces and a unit in brackets are ignored."""
    unit: str | None = None
    """Unit of the column, such as `W`, `MW`, `kWh`, `K` or `ct/kWh`. By default the header's, or else the
    key's own."""
    counter: bool | None = None
    """Whether an energy column holds a meter's running total, and not the energy of each interval."""
    stamps: Literal["start", "end", "instant"] | None = None
    """Whether a row holds the mean of the interval that starts or ends at its time, or a sample at that
    instant, joined to the next by a line. By default `start`, unless the table shows otherwise."""
    every: Duration | None = None
    """Time from row to row. By default the usual one. Without times, the first row is at the start."""
    max_gap: Duration = 3_600
    """Gaps up to this length are bridged, with a note. A longer one within the run is an error."""
    duplicates: Literal["error", "first", "last", "mean"] = "error"
    """What to do with different values for one time. Equal ones count once, with a note."""
    scale: float = 1.0
    """Factor on every value, after the unit is converted."""


def _form(given: Any) -> str | None:
    if isinstance(given, Daily | Standard | FromFile):
        return type(given).__name__
    if isinstance(given, dict):
        # By the keys in common, so that a misspelt key is reported as one.
        forms: tuple[type[Spec], ...] = (Daily, Standard, FromFile)
        form = max(forms, key=lambda form: len(given.keys() & form.model_fields))
        named: dict[str, type[Spec]] = {"file": FromFile, "bdew": Standard, "daily": Daily}
        return next((named[key] for key in named if key in given), form).__name__
    if isinstance(given, str):
        return "float" if re.fullmatch(r"[-+\d.,_\s]+", given) else None
    return None if given is None or isinstance(given, bool | list) else "float"


Series = Annotated[
    Annotated[float, Tag("float")]
    | Annotated[Daily, Tag("Daily")]
    | Annotated[Standard, Tag("Standard")]
    | Annotated[FromFile, Tag("FromFile")],
    Discriminator(
        _form,
        custom_error_type="series",
        custom_error_message="must be a number, {daily: [...]}, {bdew: ..., annual_kwh: ...} or {file: ...}",
    ),
]


class Weather(Spec):
    """A typical year, repeated, in which any quantity can be replaced by a series of your own."""

    dwd_region: Annotated[int, Field(ge=1, le=15)] = 4
    """Region of the DWD test reference years of 2010. Region 4 is Potsdam."""
    file: str | None = None
    """An EPW, TMY3 or TMY2 file in place of the DWD year, relative to the scenario file."""
    t_air_c: Series | None = None
    """Air temperature."""
    ghi_w_m2: Series | None = None
    """Global irradiance on the horizontal."""
    wind_m_s: Series | None = None
    """Wind speed at 10 m."""
    latitude_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    """North of the equator, for the sun's position. By default, that of the year's station."""
    longitude_deg: Annotated[float, Field(ge=-180, le=180)] | None = None
    """East of Greenwich."""

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if (self.latitude_deg is None) != (self.longitude_deg is None):
            raise ValueError("give both latitude_deg and longitude_deg, or neither")
        return self
