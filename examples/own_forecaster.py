"""A forecaster of your own: every series stays at its latest value.

equiwatt run examples/street.yaml --plugin examples/own_forecaster.py --set forecast.method=persistence
"""

import numpy as np

from equiwatt.plugins import Timeline, register_forecaster


class Persistence:
    def begin(self, history: Timeline) -> None:
        self.latest = np.array([values[-1] for values in history.values.values()])

    def observe(self, time_s: int, values: np.ndarray) -> None:
        self.latest = np.where(np.isnan(values), self.latest, values)

    def predict(self, edges_s: np.ndarray) -> np.ndarray:
        return np.repeat(self.latest[:, None], len(edges_s) - 1, axis=1)

    def state(self) -> dict:
        return {"latest": self.latest}

    def restore(self, state: dict) -> None:
        self.latest = state["latest"]


register_forecaster("persistence", lambda scenario: Persistence())
