"""The `forecast` section."""

from typing import Literal

from equiwatt.scenarios.spec.base import Duration, Spec


class Forecast(Spec):
    """What the controller expects of demand and weather. Tariffs are always known ahead."""

    method: Literal["seasonal_naive", "perfect"] = "seasonal_naive"
    """`seasonal_naive` repeats the last like day; `perfect` alone sees the future."""
    error_half_life: Duration = 7_200
    """The latest error is added to the forecast, and halves over this time. `0s` leaves it out."""
