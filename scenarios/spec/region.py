"""The `market.region` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from equiwatt.scenarios.spec.base import Positive, Share, Spec
from equiwatt.scenarios.spec.table import TableFormat


class Disturber(Spec):
    """A cautious PV estimate: the deviation from the forecast that is at once likely and costly."""

    deviation_share: Share = 0.2
    """Largest deviation either way, as a share of the forecast."""
    alpha: Annotated[float, Field(ge=1, le=1000)] = 4.0
    """First shape parameter of the deviation's Beta distribution. A larger one favours more output."""
    beta: Annotated[float, Field(ge=1, le=1000)] = 4.0
    """Second shape parameter. A larger one favours less output."""
    density: Literal["stretched", "truncated"] = "stretched"
    """`stretched`: the Beta distribution spans the deviations, from the lowest to the highest. `truncated`,
    as in the paper: it spans the output from zero to the highest, and is cut off below the lowest. Its mean
    is then the forecast if `alpha` × `deviation_share` = `beta`."""


class Alliances(TableFormat):
    """How each community's consumers group into alliances, which pool their devices."""

    file: str | None = None
    """Who knows whom: a table with the columns `source`, `target` (consumers' names) and, if not all 1,
    `familiarity`. By default, a small-world graph drawn from the scenario's seed."""
    count: PositiveInt | None = None
    """Alliances in each community, at most one a consumer. By default, the number of highest modularity."""
    influence: Literal["paper", "damped"] = "paper"
    """`paper`: influence follows from the ties alone. `damped`: it also grows with shiftable load."""
    damping: Annotated[float, Field(ge=0, le=0.99)] = 0.85
    """With `damped`, the share of a consumer's influence that comes through its ties."""


class Region(Spec):
    """Rules of the `region` game."""

    alliances: Alliances = Alliances()
    disturber: Disturber | None = Disturber()
    """With `null`, or with `forecast.disturber` set, the game plans on the PV forecast as it comes."""
    choice_base: Share = 0.3
    """Chance that a user deals with its operator, not the grid, if both post the same price spread."""
    choice_gain: Share = 0.6
    """What that chance gains as the operator's spread narrows to zero."""
    trade: bool = True
    """Whether communities trade power and heat with each other."""
    tolerance: Positive = 1e-4
    """The rounds stop once no player's regret is above this."""
    max_rounds: PositiveInt = 60
    """After this many rounds the last plan, which is feasible, is dispatched with whatever regret it has."""

    @model_validator(mode="after")
    def _is_a_chance(self) -> Self:
        if self.choice_base + self.choice_gain > 1 + 1e-12:
            raise ValueError("choice_base and choice_gain add up to more than 1")
        return self
