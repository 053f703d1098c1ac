"""The `market.microgrids` section."""

from equiwatt.scenarios.spec.base import Spec


class Microgrids(Spec):
    """Rules of the `microgrids` game."""
