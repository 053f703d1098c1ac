"""The `market.swarm` section."""

from typing import Annotated

from pydantic import Field, PositiveInt

from equiwatt.scenarios.spec.base import Spec


class Swarm(Spec):
    """Settings of the `icoa` and `bcoa` methods. With every switch off they are plain coati and coyote."""

    evaluations: PositiveInt = 10_000
    """Price vectors tried."""
    population: Annotated[int, Field(ge=10)] | None = None
    """Members of the swarm. By default, 30 coatis or 100 coyotes."""
    chaotic_start: bool = True
    """Both methods: draw the first members from a chaotic map, not at random."""
    inertia: bool = True
    """`icoa`: add a sine-cosine step whose inertia weight falls."""
    beetle_search: bool = True
    """`bcoa`: the best and worst of each pack grow by beetle antennae search."""
    regrouping: bool = True
    """`bcoa`: packs of five, then of ten, drawn anew in each round in place of migration."""
    crossover: bool = True
    """`bcoa`: the pup is the better of two children of a genetic crossover."""
