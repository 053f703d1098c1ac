"""Values that change with time: prices, demands and the weather."""

from typing import Literal

from equiwatt.scenarios.spec.base import Positive, Spec


class Daily(Spec):
    """The same every local day."""

    daily: list[float] | dict[str, float]
    """Values evenly spaced from midnight, or `{"07:00": 0.8, "23:00": 0.4}`; each holds until the next."""
    scale: float = 1.0
    """Factor on every value."""


class Standard(Spec):
    """A BDEW standard load profile."""

    bdew: Literal["h25", "g25", "l25", "heat_efh", "heat_mfh", "heat_ghd"]
    """Electricity of households, businesses or farms; heat of houses, blocks of flats or businesses."""
    annual_kwh: Positive
    """Energy in a year."""


class FromFile(Spec):
    """A column of the user's table."""

    file: str
    """Path, relative to the scenario file."""
    column: str | None = None
    """Header of the column, if there are several."""


Series = float | Daily | Standard | FromFile


class Weather(Spec):
    """Air temperature, irradiance and wind."""

    dwd_region: int = 4
    """Region of the DWD test reference years, 1 to 15."""
