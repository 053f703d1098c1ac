"""The `market.region` section."""

from equiwatt.scenarios.spec.base import Spec


class Region(Spec):
    """Rules of the `region` game."""
