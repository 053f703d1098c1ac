"""Values that change with time: prices, demands and the weather."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    field_validator,
    model_serializer,
    model_validator,
)

from equiwatt.scenarios.spec.base import Duration, Positive, Spec
from equiwatt.scenarios.spec.table import TimeFormat


def seconds_of_day(clock: str) -> int:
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
        if isinstance(daily, dict) and len(set(map(seconds_of_day, daily))) < len(daily):
            raise ValueError("names a time of day twice")
        return daily

    @property
    def changes(self) -> list[tuple[float, float]]:
        """Seconds after midnight and the value from then on, in order."""
        if isinstance(self.daily, dict):
            return sorted((seconds_of_day(clock), value) for clock, value in self.daily.items())
        return [(86_400 * index / len(self.daily), value) for index, value in enumerate(self.daily)]


class Standard(Spec):
    """A BDEW standard load profile, in local time, with `time.holidays`. Heat follows the weather."""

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
    """Header of the column, if there are several, or a part that only this header has. Letter case, spaces
    and a unit in brackets are ignored."""
    where: dict[str, list[str]] = {}
    """Which rows to take, as `{COLUMN: VALUE}`, if the table has a row for each meter or quantity. A list
    takes any of its values, and `*` stands for any text."""
    unit: str | None = None
    """Unit of the column, such as `W`, `MW`, `kWh`, `K` or `ct/kWh`. By default the one that the table
    states, or else the key's own. A ratio such as `W/kWp` is multiplied by `p_max_kw`, or by `scale` if that
    is given."""
    missing: list[float] | None = None
    """Numbers that mean "no value". By default marks such as -999, where they lie far from all other
    values."""
    counter: bool | None = None
    """Whether an energy column holds a meter's running total, and not the energy of each interval."""
    stamps: Literal["start", "end", "instant", "change"] | None = None
    """Whether a row holds the mean of the interval that starts or ends at its time, a sample at that instant,
    joined to the next by a line, or a change to a value that holds until the next row. By default `start`,
    unless the table shows otherwise."""
    start: str | None = None
    """Date and time of the first row, in a table without dates. By default the start of the run."""
    every: Duration | None = None
    """Time from row to row. By default the usual one. A table without times needs it."""
    year: Annotated[int, Field(ge=1900, le=2199)] | Literal["run"] | None = None
    """The year to which the table is moved, from the one in which it begins. Days of this year that it then
    lacks come from its other end. With `run`, it is played in every year of the run."""
    keep: Literal["dates", "weekdays"] | None = None
    """What `year` keeps: the dates, or the weekdays, which moves each date by a few days. By default the
    dates."""
    max_gap: Duration = 3_600
    """Gaps up to this length are bridged, with a note. A longer one within the run is an error."""
    duplicates: Literal["error", "first", "last", "mean", "sum"] = "error"
    """What to do with different values for one time. Except in a sum, equal ones count once, with a note."""
    scale: float = 1.0
    """Factor on every value, after the unit is converted."""
    offset: float = 0.0
    """Added to every value after `scale`, in the key's own unit, as fees are to a spot price."""

    @field_validator("where", mode="before")
    @classmethod
    def _as_lists_of_text(cls, where: Any) -> Any:
        return wanted_rows(where)

    @field_validator("year", mode="before")
    @classmethod
    def _a_year_or_run(cls, year: Any) -> Any:
        if year is not None and year != "run" and not re.fullmatch(r"(19|2[01])\d\d", str(year)):
            raise ValueError(f"must be a year from 1900 to 2199, or `run`, not {year!r}")
        return year

    @field_validator("missing", mode="before")
    @classmethod
    def _as_list(cls, missing: Any) -> Any:
        return [missing] if isinstance(missing, int | float) else missing

    @model_validator(mode="after")
    def _keeps_in_a_year(self) -> Self:
        if self.keep is not None and self.year is None:
            raise ValueError("`keep` says how `year` moves the table; give `year` too")
        return self

    @model_serializer(mode="wrap")
    def _written(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_unused(self, write(self), "where", "missing", "start", "year", "keep", "offset")


def wanted_rows(where: Any) -> Any:
    """A `where` with a list of texts for each column."""
    if not isinstance(where, dict):
        raise ValueError("names a column and the value that its rows must have, as in {meter: A7}")
    lists = {column: value if isinstance(value, list) else [value] for column, value in where.items()}
    if [] in lists.values():
        raise ValueError("an empty list takes no rows")
    return {column: [_cell_text(value) for value in values] for column, values in lists.items()}


def _cell_text(value: Any) -> Any:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else value


def without_unused(section: Spec, written: dict[str, Any], *keys: str) -> dict[str, Any]:
    """Leaves out `keys` at their defaults, so that a site equals one stored before they existed."""
    unused = {key for key in keys if getattr(section, key) == type(section).model_fields[key].default}
    return {key: value for key, value in written.items() if key not in unused}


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
    """An EPW, TMY3 or TMY2 file, or PVGIS's typical year as CSV, in place of the DWD year, relative to the
    scenario file."""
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
