"""What every device's model is written from, and the costs that all kinds share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

from equiwatt.controllers.optim.components import Block, Formula
from equiwatt.controllers.optim.recipe import Recipe
from equiwatt.controllers.window import Window
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Device

IDLE_WEAR = 1e-4  # of the typical price: enough that nothing is stored or vented for nothing


@dataclass(frozen=True)
class Outlook:
    """One device's view of a horizon."""

    name: str
    window: Window
    hours: Array  # the weight of each step in the cost: its length, times the probability of its scenario
    forecasts: Mapping[str, Array]
    tie_price: float  # zero unless its owner is a follower

    def forecast(self, signal: str) -> Array:
        return self.forecasts[f"{self.name}.{signal}"]

    def measured(self, signal: str, default: float) -> float:
        return self.window.measured.get(self.name, {}).get(signal, default)

    def closing(self, signal: str) -> float | None:
        """The state that it must end with, if that is given."""
        return self.window.closing.get(self.name, {}).get(signal)

    def tie_weight(self, size_kw: float) -> float:
        """w such that the marginal cost of w·P² rises by the tie price as P goes from 0 to `size_kw`."""
        return self.tie_price / (2 * size_kw) if size_kw > 0 else 0.0

    def recipe(self, write: Callable[..., None], **data: Any) -> Recipe:
        return Recipe(write, {"hours": self.hours, **data})


@singledispatch
def device_recipe(device: Device, outlook: Outlook) -> Recipe:
    """A device's block, with its costs other than energy."""
    raise PlanningError(f"{outlook.name}: the kind {device.kind!r} has no planning model")


def tie_break(*powers: str) -> Callable[[Block, int], Formula]:
    """Σ wₚ·P[t]²·hours[t] over the powers P that are named, whose weights are the parameters `P_tie_weight`.

    It makes a follower's answer to prices unique.
    """

    def rule(b: Block, t: int) -> Formula:
        return sum(
            b.hours[t] * b.component(f"{name}_tie_weight") * b.component(name)[t] ** 2 for name in powers
        )

    return rule
