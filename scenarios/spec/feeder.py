"""The `feeder` section."""

from equiwatt.scenarios.spec.base import Positive, Spec


class Feeder(Spec):
    """The electric network."""

    network: str | None = None
    """Name of a network that comes with pandapower, such as `case33bw`."""
    file: str | None = None
    """A pandapower JSON file, relative to the scenario file."""
    v_min_pu: Positive = 0.9
    """Lowest voltage allowed."""
    v_max_pu: Positive = 1.1
    """Highest voltage allowed."""
    max_loading_percent: Positive = 100.0
    """Highest loading allowed on a line or transformer."""
