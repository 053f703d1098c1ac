"""What a forecasting method must do."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from equiwatt.inputs.series.timeline import Timeline
from equiwatt.scenarios.messages import Array, Json


class Forecaster(Protocol):
    """Forecasts many series at once. Its arrays hold them in the order of `history.values`."""

    def begin(self, history: Timeline) -> None:
        """Learn from each `device.signal` up to the start of the run. What is unknown is NaN."""

    def observe(self, time_s: int, values: Array) -> None:
        """Learn each series' mean over the plant step that ended at `time_s`."""

    def predict(self, edges_s: NDArray[np.int64]) -> Array:
        """Expected means between the edges, as series × steps. NaN for a series that it knows nothing of."""

    def state(self) -> Json:
        """All that a resumed run needs, as JSON values and numpy arrays."""

    def restore(self, state: Json) -> None:
        """Go on from `state`. Called after `begin`."""
