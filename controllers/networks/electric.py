"""The feeder in a plan: marginal losses always, and limits on the parties' power where it is strained."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from equiwatt.controllers.networks.expectation import Reach, expected_kw, planned_kw, reach_of
from equiwatt.controllers.networks.feeder_view import FeederView, Point
from equiwatt.controllers.networks.sharing import share_feeder
from equiwatt.controllers.window import NetworkTerms, Window
from equiwatt.networks.feeder.model import FeederModel
from equiwatt.scenarios.messages import Array, Json, Plan
from equiwatt.scenarios.spec.feeder import Feeder
from equiwatt.scenarios.spec.scenario import Scenario

PowerLimits = dict[tuple[str, str], tuple[Array, Array]]

_TOLERATED_STRAIN = 0.25  # a plan may use this share of a margin
# A plan is played again if the tangent misses its loss by both shares: of the loss, and of the power moved.
_LOSS_ERROR = 0.1
_LOSS_ERROR_OF_POWER = 1e-3
_ROUNDING = 1e-4  # of a place's range


class ElectricPlanner:
    """A *place* is one party's devices at one bus."""

    def __init__(self, scenario: Scenario, spec: Feeder, model: FeederModel) -> None:
        devices = {name: d for name, d in scenario.devices.items() if "electricity" in d.carriers}
        self._names, self._horizon_s = list(devices), scenario.time.horizon
        self._view = FeederView(model, spec, list(devices.values()))
        self._places, self._by_place = _groups([(d.owner, str(d.bus)) for d in devices.values()])
        self._buses, self._by_bus = _groups([str(d.bus) for d in devices.values()])
        # A limit stays watched for a horizon after it was last tight: it is slack only because it is kept.
        self._tight_s: dict[int, int] = {}
        self._solved: Point | None = None
        self._retried_loss = False

    def terms(self, window: Window, terms: NetworkTerms) -> NetworkTerms:
        now_s, self._retried_loss = int(window.edges_s[0]), False
        self._tight_s = {row: at_s for row, at_s in self._tight_s.items() if now_s - at_s <= self._horizon_s}
        return self._about(window, terms, expected_kw(window, self._names, "p_kw"), {})

    def review(self, window: Window, plan: Plan, steps: int) -> NetworkTerms | None:
        """New terms if AC flow finds fault with the plan's first `steps`, and new terms can mend it."""
        p_kw = planned_kw(window, plan, self._names, "p_kw")
        point = self._solve(p_kw)
        loss_kw, hours = point.flow.loss_kw.sum(axis=0)[:steps], window.hours[:steps]
        error_kwh = np.abs(self._tangent_kw(window.network, p_kw)[:steps] - loss_kw) @ hours
        moved_kwh = np.abs(self._by_bus @ p_kw).sum(axis=0)[:steps] @ hours
        misjudged = (point.p_kw == p_kw).all() and error_kwh > max(
            _LOSS_ERROR * loss_kw @ hours, _LOSS_ERROR_OF_POWER * moved_kwh
        )
        strained = self._view.strains(point.flow)[:, :steps].max(axis=0) > _TOLERATED_STRAIN
        if not (misjudged or strained.any()):
            return None
        new = self._about(window, window.network, p_kw, window.network.power_limits_kw)
        above, below = self._outside(p_kw, new.power_limits_kw)
        # A tangent at an outlying plan can drive the next one back, so the loss earns a single further play.
        if misjudged and not self._retried_loss:
            self._retried_loss = True
            return new
        return new if (above | below)[:, :steps][:, strained].any() else None

    def assumed(self, window: Window, plan: Plan) -> dict[str, Array]:
        """The loss that the game was told of, divided among the branches as an AC flow divides it."""
        p_kw = planned_kw(window, plan, self._names, "p_kw")
        total_kw, branch_kw = self._tangent_kw(window.network, p_kw), self._solve(p_kw).flow.loss_kw
        ac_kw = branch_kw.sum(axis=0)
        branch_kw = branch_kw * np.divide(total_kw, ac_kw, out=np.zeros_like(ac_kw), where=ac_kw > 0)
        keys = (f"{name}.loss_kw" for name in self._view.model.branch_names)
        return {"electric_loss_kw": total_kw, **dict(zip(keys, branch_kw, strict=True))}

    def state(self) -> Json:
        return {"tight_s": [list(item) for item in self._tight_s.items()]}

    def restore(self, state: Json) -> None:
        self._tight_s = {int(row): int(at_s) for row, at_s in state["tight_s"]}

    def _solve(self, p_kw: Array) -> Point:
        if self._solved is None or not np.array_equal(self._solved.p_kw, p_kw):
            self._solved = self._view.solve(p_kw)
        return self._solved

    def _about(self, window: Window, terms: NetworkTerms, p_kw: Array, given: PowerLimits) -> NetworkTerms:
        """Terms linearised at `p_kw`, which is the answer to the limits `given`."""
        point, limits = self._solve(p_kw), {}
        if self._tight_s or self._view.strains(point.flow).max() > 0:
            reach = reach_of(window, self._names)
            willing = self._without_refusals(reach, p_kw, given)
            shares = share_feeder(self._view, p_kw, reach, willing, set(self._tight_s))
            self._tight_s |= dict.fromkeys(shares.tight, int(window.edges_s[0]))
            limits = self._limits(shares.low_kw, shares.high_kw, reach)
            point = self._solve(np.clip(p_kw, shares.low_kw, shares.high_kw))

        # Devices at one bus may differ in power factor. Weigh them by the power that they move.
        weights = np.abs(point.p_kw).mean(axis=1, keepdims=True) + 1e-9
        by_device = self._view.per_kw(self._view.model.loss_gradient(point.flow))
        factors = (self._by_bus @ (by_device * weights)) / (self._by_bus @ weights)
        constant_kw = point.flow.loss_kw.sum(axis=0) - (factors * (self._by_bus @ point.p_kw)).sum(axis=0)
        return replace(
            terms,
            electric_loss_kw=constant_kw,
            loss_factors=dict(zip(self._buses, factors, strict=True)),
            power_limits_kw=limits,
        )

    def _tangent_kw(self, terms: NetworkTerms, p_kw: Array) -> Array:
        loss_kw = terms.electric_loss_kw + np.zeros(p_kw.shape[1])
        for bus, drawn_kw in zip(self._buses, self._by_bus @ p_kw, strict=True):
            loss_kw += terms.loss_factors.get(bus, 0.0) * drawn_kw
        return loss_kw

    def _limits(self, low_kw: Array, high_kw: Array, reach: Reach) -> PowerLimits:
        """The devices' ranges summed by place, and infinite wherever they take nothing away."""
        lowest, highest = self._by_place @ reach.low_kw[-1], self._by_place @ reach.high_kw[-1]
        low, high = self._by_place @ low_kw, self._by_place @ high_kw
        rounding_kw = _ROUNDING * (highest - lowest) + 1e-9
        low = np.where(low > lowest + rounding_kw, low, -np.inf)
        high = np.where(high < highest - rounding_kw, high, np.inf)
        bound = np.flatnonzero((np.isfinite(low) | np.isfinite(high)).any(axis=1))
        return {self._places[row]: (low[row], high[row]) for row in bound}

    def _outside(self, p_kw: Array, limits: PowerLimits) -> tuple[np.ndarray, np.ndarray]:
        """Where each place is above its limits, and where below."""
        net_kw = self._by_place @ p_kw
        rounding_kw = _ROUNDING * (self._by_place @ np.abs(p_kw)).max(axis=1) + 1e-9
        above, below = np.zeros((2, *net_kw.shape), dtype=bool)
        for row, place in enumerate(self._places):
            if place in limits:
                below[row] = net_kw[row] < limits[place][0] - rounding_kw[row]
                above[row] = net_kw[row] > limits[place][1] + rounding_kw[row]
        return above, below

    def _without_refusals(self, reach: Reach, p_kw: Array, given: PowerLimits) -> Reach:
        """A party that paid the penalty for passing a limit can go no further, so the others must."""
        above, below = (self._by_place.T @ side > 0 for side in self._outside(p_kw, given))
        return Reach(
            np.where(above, np.maximum(reach.low_kw, p_kw), reach.low_kw),
            np.where(below, np.minimum(reach.high_kw, p_kw), reach.high_kw),
        )


def _groups(keys: list) -> tuple[list, sparse.csr_array]:
    """The distinct keys, and the matrix that sums the rows of each."""
    rows = {key: row for row, key in enumerate(dict.fromkeys(keys))}
    entries = (np.ones(len(keys)), ([rows[key] for key in keys], np.arange(len(keys))))
    return list(rows), sparse.csr_array(entries, shape=(len(rows), len(keys)))
