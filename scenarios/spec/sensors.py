"""The `sensors` section."""

from equiwatt.scenarios.spec.base import Duration, NonNegative, Share, Spec


class Sensor(Spec):
    """How simulated readings differ from the truth. Signals that no entry matches are read exactly."""

    noise: NonNegative = 0.0
    """Standard deviation, in the signal's own unit."""
    noise_share: NonNegative = 0.0
    """Standard deviation, as a share of the value."""
    delay: Duration = 0
    """Age of a reading when it reaches the controller."""
    dropout: Share = 0.0
    """Chance that a reading is lost."""
