"""The `hardware` section."""

from equiwatt.scenarios.spec.base import Positive, Spec


class Hardware(Spec):
    """Real or emulated devices in the loop."""

    speed: Positive = 1.0
    """Simulated seconds per second of the wall clock."""
