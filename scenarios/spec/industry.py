"""The `market.industry` section."""

from equiwatt.scenarios.spec.base import Spec


class Industry(Spec):
    """Rules of the `industry` game."""
