"""The `forecast` section."""

from equiwatt.scenarios.spec.base import Spec


class Forecast(Spec):
    """What the controller expects of demand and weather. Tariffs are always known ahead."""

    method: str = "seasonal_naive"
    """`seasonal_naive`, `holt_winters`, or `perfect`, which alone sees the future."""
