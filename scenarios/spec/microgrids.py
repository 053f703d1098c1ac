"""The `market.microgrids` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from equiwatt.scenarios.spec.base import NonNegative, Spec


class PriceLimits(Spec):
    """Limits on a price per kWh that the aggregator posts. A default gives way to any limit that is given."""

    min: float | None = None
    """Lowest price. By default, `tariffs.grid_sell`."""
    max: float | None = None
    """Highest price. By default `tariffs.grid_buy`, and a quarter more for the buying price."""
    daily_mean_max: float | None = None
    """Cap on the mean over each local day. By default, that of `tariffs.grid_buy`."""


class Microgrids(Spec):
    """Rules of the `microgrids` game."""

    peer_trade: bool = True
    """The microgrids answer as a coalition that trades peer to peer. Otherwise each answers alone."""
    split: Literal["contribution", "symmetric"] = "contribution"
    """Bargaining weights: by the energy that each member sends and receives, or equal."""
    risk_weight: NonNegative = 0.1
    """The paper's L. The aggregator maximises expected profit + L × CVaR."""
    confidence: Annotated[float, Field(ge=0, lt=1)] = 0.95
    """The paper's β. CVaR is the mean profit in the worst 1 − β of outcomes."""
    draws: Annotated[int, Field(ge=1, le=100_000)] = 10_000
    """Scenarios of wind and sun that are drawn by Latin hypercube."""
    scenarios: Annotated[int, Field(ge=1, le=100)] = 10
    """How many of the draws are kept. With 1, the game is played on the forecast."""
    buy_price: PriceLimits = PriceLimits()
    """What a microgrid pays the aggregator."""
    sell_price: PriceLimits = PriceLimits()
    """What the aggregator pays a microgrid. It never exceeds the buying price."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        causes = ["scenarios cannot exceed draws"] if self.scenarios > self.draws else []
        for floor, ceiling in (("buy_price",) * 2, ("sell_price",) * 2, ("sell_price", "buy_price")):
            for key in ("max", "daily_mean_max"):
                lowest, highest = getattr(self, floor).min, getattr(getattr(self, ceiling), key)
                if lowest is not None and highest is not None and lowest > highest:
                    causes.append(f"{floor}.min ({lowest:g}) is above {ceiling}.{key} ({highest:g})")
        if causes:
            raise ValueError("; ".join(causes))
        return self
