"""An agent that posts the leader's prices, which the followers answer as ever."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace

import numpy as np

from equiwatt.controllers.agents.seat import Seat, Turn
from equiwatt.controllers.horizon import horizon_edges
from equiwatt.controllers.window import PriceLimits, Window, regrid
from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Array, Decision

LED_GAMES = ("community", "park", "microgrids")
_TARIFFS = ["grid_buy", "grid_sell", "gas", "heat_min", "heat_max"]


class LeaderSeat(Seat):
    """An action holds each curve for every interval ahead, from −1 at its lowest to 1 at its highest."""

    def __init__(
        self, site: Site, party: str, ask: Callable[[Turn], Array], curves: list[str] | None = None
    ) -> None:
        """Without the names of the game's `curves`, it plays once to learn them."""
        super().__init__(site, party, _TARIFFS, ask)
        clock = site.scenario.time
        self._slots_s = np.arange(0, clock.horizon + 1, clock.interval)
        self._action: dict[str, Array] | None = None
        self._limits: dict[str, tuple[Array, Array]] = {}
        self._edges_s = horizon_edges(clock, clock.start_s)
        self.curves = list(self._our_choice()) if curves is None else curves
        self.actions = [f"{name}[{slot}]" for name in self.curves for slot in range(len(self._slots_s) - 1)]

    def window(self, time_s: int) -> Window:
        return replace(super().window(time_s), dictate=self._dictate)

    def decide(self, time_s: int, cause: str = "") -> Decision:
        self._edges_s = horizon_edges(self._scenario.time, time_s)
        tariffs = {name: self._tariffs.means(name, self._edges_s) for name in _TARIFFS}
        action = self._turn(self._edges_s, tariffs, lambda: np.concatenate(list(self._our_choice().values())))
        self._action = dict(zip(self.curves, action.reshape(len(self.curves), -1), strict=True))
        return super().decide(time_s, cause)

    def _dictate(self, limits: PriceLimits) -> Mapping[str, Array] | None:
        if self._action is None:
            self._limits = self._limits or dict(limits)
            return None
        prices, slots_s = {}, self._edges_s[0] + self._slots_s
        for name, (low, high) in limits.items():
            # Microgrids that end up answering alone all get the coalition's curve.
            own = (
                name
                if name in self._action
                else next(each for each in self.curves if each.endswith(name[name.rindex(".") :]))
            )
            prices[name] = low + (high - low) * (regrid(self._action[own], slots_s, self._edges_s) + 1) / 2
        return prices

    def _our_choice(self) -> dict[str, Array]:
        """Plays the game in earnest, and leaves no trace of that."""
        before, self._action, self._limits = deepcopy(self.state()), None, {}
        try:
            plan = self.plan(int(self._edges_s[0]))
        finally:
            self.restore(before)
        choice, slots_s = {}, self._edges_s[0] + self._slots_s
        for name, (low, high) in self._limits.items():
            place = np.divide(
                plan.prices[name] - low, high - low, out=np.full(len(low), 0.5), where=high > low
            )
            choice[name] = np.clip(2 * regrid(place, self._edges_s, slots_s) - 1, -1, 1)
        return choice
