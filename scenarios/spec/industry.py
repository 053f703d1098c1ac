"""The `market.industry` section."""

from typing import Annotated, Self

from pydantic import Field, PositiveInt, model_validator

from equiwatt.scenarios.spec.base import NonNegative, Spec
from equiwatt.scenarios.spec.table import TimeFormat

Count = Annotated[int, Field(ge=1, le=100)]
MOST_OUTCOMES = 250_000  # of one user in one step


class PastPower(TimeFormat):
    """A table of past kW: a time column, and a column named after each load or PV plant that it covers."""

    file: str
    """Path, relative to the scenario file."""


class Industry(Spec):
    """Rules of the `industry` game."""

    electricity_base_price: float | None = None
    """The paper's `b_e`: the price at which trade starts. By default, halfway between the grid's two."""
    electricity_slope_per_kw: NonNegative | None = None
    """`a_e`: what each kW bought adds to the buying price, and each kW sold takes off the selling price.
    By default, the users' highest demand in the horizon would raise the buying price to `grid_buy`."""
    heat_base_price: float | None = None
    """`a_t,3`: the price of the first kW of heat. By default, `tariffs.heat_min`."""
    heat_slope_per_kw: NonNegative | None = None
    """Twice `a_t,1`: what each kW of heat adds to the heat price, one delay later. By default, the users'
    highest demand in the horizon would raise it to `tariffs.heat_max`."""
    electric_intervals: Count = 5
    """Electric load intervals that a user chooses among, from its full demand to its most curtailed."""
    heat_intervals: Count = 5
    """The same for heat."""
    electric_outcomes: Count = 4
    """Equally likely electric loads that may come of choosing an interval. With 1, the load is certain."""
    heat_outcomes: Count = 3
    """The same for heat."""
    pv_scenarios: Count = 10
    """Equally likely PV outputs in each step. With 1, PV is taken at its forecast."""
    history: PastPower | None = None
    """Its scatter about the usual day replaces the even spread over an interval, and `pv_spread`."""
    max_rounds: PositiveInt = 200
    """Rounds of best responses allowed in one stage. After them, the choices of least regret stand."""

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        strategies = self.electric_intervals * self.heat_intervals
        outcomes = strategies * self.electric_outcomes * self.heat_outcomes * self.pv_scenarios
        if outcomes > MOST_OUTCOMES:
            raise ValueError(
                f"intervals × outcomes × PV scenarios is {outcomes:,}; the limit is {MOST_OUTCOMES:,}"
            )
        return self
