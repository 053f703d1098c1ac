"""Heat that earlier plans sent and that has not arrived yet."""

from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.games.region.routes import Route
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Json


@dataclass(frozen=True)
class Transit:
    """What was sent on each route before a window, as far back as the longest delay."""

    edges_s: np.ndarray
    sent_kw: Array  # route × step

    @classmethod
    def before(cls, window: Window, routes: list[Route]) -> "Transit":
        start_s = int(window.edges_s[0])
        if "sent_kw" not in window.memory or not routes:
            return cls(np.array([start_s]), np.empty((len(routes), 0)))
        oldest_s = start_s - int(np.ceil(max(route.delay_s for route in routes)))
        edges_s = np.clip(window.memory["sent_edges_s"], oldest_s, start_s)
        kept = np.flatnonzero(np.diff(edges_s))
        # After the last plan's end, nothing was sent.
        edges_s = np.append(edges_s[kept], edges_s[-1])
        sent_kw = np.asarray(window.memory["sent_kw"])[:, kept]
        if edges_s[-1] < start_s:
            edges_s, sent_kw = np.append(edges_s, start_s), np.pad(sent_kw, ((0, 0), (0, 1)))
        return cls(edges_s, sent_kw)

    def arriving_kw(self, window: Window, routes: list[Route]) -> list[Array]:
        return [
            route.arriving_kw(sent_kw, self.edges_s, window.edges_s)
            for route, sent_kw in zip(routes, self.sent_kw, strict=True)
        ]

    def memory(self, window: Window, sent_kw: Array) -> Json:
        """For the next window, once this one has planned to send `sent_kw`."""
        return {
            "sent_edges_s": np.append(self.edges_s[:-1], window.edges_s),
            "sent_kw": np.hstack([self.sent_kw, sent_kw]),
        }
