"""The `market.swarm` section."""

from pydantic import PositiveInt

from equiwatt.scenarios.spec.base import Spec


class Swarm(Spec):
    """Settings of the `icoa` and `bcoa` methods."""

    evaluations: PositiveInt = 10_000
    """Price vectors tried."""
