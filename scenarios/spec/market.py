"""The `tariffs`, `parties` and `market` sections."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from equiwatt.scenarios.spec.base import Duration, NonNegative, Positive, Spec
from equiwatt.scenarios.spec.industry import Industry
from equiwatt.scenarios.spec.microgrids import Microgrids
from equiwatt.scenarios.spec.region import Region
from equiwatt.scenarios.spec.series import Series
from equiwatt.scenarios.spec.swarm import Swarm

LEAST_TIE_BREAK = 1e-4  # below this, the solvers' rounding would decide a tie


class Tariffs(Spec):
    """Prices per kWh that the site cannot change."""

    grid_buy: Series
    """Paid for electricity from the public grid."""
    grid_sell: Series
    """Earned for electricity fed to the public grid. Never above `grid_buy`."""
    gas: Series = 0.0
    """Paid for gas, by its lower heating value."""
    emission_per_kwh_gas: NonNegative = 0.0
    """Charge on the emissions of each kWh of gas bought."""
    heat_min: Series = 0.0
    """Lowest heat price that a game may post."""
    heat_max: Series = 0.0
    """Highest heat price that a game may post."""
    heat: Series | None = None
    """Heat price wherever no game sets one. By default, halfway between the limits."""
    unmet_heat_per_kwh: NonNegative | None = None
    """Paid by a supplier for heat that it fails to deliver. By default, twice the dearest tariff."""
    grid_co2_kg_per_kwh: NonNegative = 0.38
    """Emissions of imported electricity."""
    gas_co2_kg_per_kwh: NonNegative = 0.202
    """Emissions of gas."""


class Party(Spec):
    """Someone who owns devices and has a payoff."""

    role: Literal["operator", "consumer", "producer"]
    """An operator posts prices, and the first one runs the networks. A consumer cannot feed in heat."""
    operator: str | None = None
    """The operator whose community it belongs to. By default, the first."""
    import_max_kw: Positive | None = None
    """Most electricity that it may plan to buy."""
    export_max_kw: NonNegative | None = None
    """Most electricity that it may plan to sell."""
    connection_margin_kw: NonNegative = 0.0
    """Plans stay this far inside those two limits, because forecasts err and power varies in an interval."""

    @model_validator(mode="after")
    def _has_room_for_its_margin(self) -> Self:
        if self.connection_margin_kw and (self.import_max_kw, self.export_max_kw) == (None, None):
            raise ValueError("connection_margin_kw needs import_max_kw or export_max_kw")
        if self.connection_margin_kw >= (self.import_max_kw or math.inf):
            raise ValueError("connection_margin_kw must be below import_max_kw")
        return self

    @property
    def planned_limits_kw(self) -> tuple[float, float]:
        """Of import and export, within the margin. A plan is never made to import so as to keep one."""
        import_kw, export_kw = (
            math.inf if limit_kw is None else max(limit_kw - self.connection_margin_kw, 0.0)
            for limit_kw in (self.import_max_kw, self.export_max_kw)
        )
        return import_kw, export_kw


class Community(Spec):
    """Rules of the `community` game."""

    model: Literal[1, 2] = 2
    """The paper's model. In 1, users plan no electric heater, give up no heat and hold their rooms steady."""
    mean_price_cap: Positive | None = None
    """Cap on each day's mean posted price, as a share of the tariffs' mean. Both are weighted by what a
    consumer would buy under the tariffs, so at 1 or less no consumer is worse off than under them."""


class Market(Spec):
    """The game that is played every interval."""

    game: str
    """`community`, `park`, `microgrids`, `industry`, `region`, or the baselines `tariff` and `central`."""
    method: Literal["fast", "exact", "icoa", "bcoa"] = "fast"
    """How a leader finds its prices."""
    network_aware: bool = True
    """Plan with the networks' losses, delay and limits."""
    charging: Literal["planned", "on_arrival"] = "planned"
    """With `on_arrival`, a baseline, every car charges at full power from when it is plugged in."""
    compare_with_tariff: bool = False
    """When a run ends, play the same days under `tariff` into its subfolder `tariff`. The summary and the
    report then say what the market changed. This takes a second run's time."""
    tie_break: Annotated[float, Field(ge=LEAST_TIE_BREAK, le=0.2)] = 0.01
    """Rise of a follower's marginal cost over each device's range, as a share of the mean grid price."""
    money_tolerance: Positive | None = 1e-3
    """Where the tie-break costs a follower more than this share of its payoff, it is weakened for that
    follower. With `null`, it never is."""
    price_tick: Positive | None = None
    """A leader posts whole multiples of this, such as 0.01 for whole cents."""
    commit: Duration | None = None
    """A leader posts prices once in each period of this length, and they hold until it ends."""
    exact_time_limit: Duration = 120
    """After this, `exact` returns its best plan and the bound proven so far."""
    exact_gap: NonNegative = 0.005
    """`exact` stops once its bound is within this share of its plan."""
    solver: str = "scip"
    """Solves the mixed-integer problems. Pyomo drives any other, such as `gurobi`, `cplex` or `highs`."""
    deadline: Duration | None = None
    """Wall time allowed for a re-plan before the run falls back. By default, one interval."""
    swarm: Swarm = Swarm()
    community: Community = Community()
    microgrids: Microgrids = Microgrids()
    industry: Industry = Industry()
    region: Region = Region()
