"""The `forecast` section."""

from typing import Annotated, Literal

from pydantic import Field

from equiwatt.scenarios.spec.base import Duration, Share, Spec
from equiwatt.scenarios.spec.region import Disturber


class Uncertainty(Spec):
    """How far sun and wind may stray from their forecast, in the games that plan over scenarios."""

    pv_spread: Share = 0.25
    """Standard deviation of PV output far ahead, as a share of its forecast. 0 makes it certain."""
    wind_shape: Annotated[float, Field(ge=1, le=1000)] = 5.0
    """Weibull shape of the wind speed far ahead. 2 is a year's scatter (52 %); 5 is a forecast's (23 %)."""
    turbine_correlation: Share = 0.5
    """Correlation between the errors of two wind turbines. All PV plants share one sky."""
    correlation_time: Duration = 21_600
    """Errors this far apart correlate by 1/e, and the spread builds up over it. `0s`: independent steps."""


class Forecast(Spec):
    """What the controller expects of demand and weather. Tariffs are always known ahead."""

    method: Literal["seasonal_naive", "holt_winters", "perfect"] = "seasonal_naive"
    """`seasonal_naive` repeats the last like day. `holt_winters` smooths the loads over many days and ignores
    outliers. `perfect` alone sees the future."""
    pv_days: Annotated[int, Field(ge=1, le=60)] = 1
    """PV is forecast as its running mean over this many days. With 1, yesterday's clouds come again."""
    error_half_life: Duration = 7_200
    """The latest error is added to the forecast, and halves over this time. `0s` leaves it out."""
    disturber: Disturber | None = None
    """Plan on a cautious estimate of PV in place of its forecast. `{}` turns it on with the defaults."""
    uncertainty: Uncertainty = Uncertainty()
