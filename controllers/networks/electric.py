"""The feeder in a plan: marginal losses always, and limits on the parties' power where it is strained.

Each re-plan runs an AC power flow for every step, with the last plan's choices and the newest forecasts. If a
flow of the new plan then loses over 4 % more or less, the estimate is corrected and the game is played again,
at most twice. For the limits it is played again at most four times. Passing a range costs a penalty that
nobody pays; if a party passes it even so, the others are asked for more.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from equiwatt.controllers.networks.expectation import Reach, expected_kw, planned_kw, reach_of
from equiwatt.controllers.networks.feeder_view import FeederView, Point
from equiwatt.controllers.networks.sharing import share_feeder
from equiwatt.controllers.window import NetworkTerms, Window
from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.phases import PHASES
from equiwatt.scenarios.messages import Array, Json, Plan
from equiwatt.scenarios.spec.feeder import Feeder
from equiwatt.scenarios.spec.scenario import Scenario

PowerLimits = dict[tuple[str, str], tuple[Array, Array]]

_TOLERATED_STRAIN = 0.25  # a plan may use this share of a margin
# A plan is played again if its loss is off by both shares: of the loss, and of the power moved.
_LOSS_ERROR = 0.04
_LOSS_ERROR_OF_POWER = 1e-4
_MOST_LOSS_PLAYS = 2
_ROUNDING = 1e-4  # of a place's range


class ElectricPlanner:
    """A *place* is one party's devices at one feed point, which is a bus or one phase of it."""

    def __init__(self, scenario: Scenario, spec: Feeder, model: FeederModel) -> None:
        devices = {name: d for name, d in scenario.devices.items() if "electricity" in d.carriers}
        self._names, self._horizon_s = list(devices), scenario.time.horizon
        self._view = FeederView(model, spec, list(devices.values()))
        self._places, self._by_place = _groups([(d.owner, str(d.feed_point)) for d in devices.values()])
        self._feeds, self._by_feed = _groups([str(d.feed_point) for d in devices.values()])
        # A limit stays watched for a horizon after it was last tight: it is slack only because it is kept.
        self._tight_s: dict[int, int] = {}
        self._solved: Point | None = None
        self._settled: tuple[list[float], Json] | None = None
        self._loss_plays = 0

    def terms(self, window: Window, terms: NetworkTerms) -> NetworkTerms:
        now_s, self._loss_plays = int(window.edges_s[0]), 0
        self._tight_s = {row: at_s for row, at_s in self._tight_s.items() if now_s - at_s <= self._horizon_s}
        if (
            now_s - window.scenario.time.start_s
        ) % window.scenario.time.step == 0:  # an event reads no voltage
            read_kw = [window.measured.get(name, {}).get("p_kw", np.nan) for name in self._names]
            self._view.compare(window.measured, np.array(read_kw))
        p_kw = expected_kw(window, self._names, "p_kw")
        self._settle(p_kw)
        return self._about(window, terms, p_kw, {})

    def review(self, window: Window, plan: Plan, steps: int) -> NetworkTerms | None:
        """New terms if AC flow finds fault with the plan's first `steps`, and new terms can mend it."""
        p_kw, told = planned_kw(window, plan, self._names, "p_kw"), window.network
        self._settle(p_kw)
        point = self._solve(p_kw)
        strained = self._view.strains(point.flow)[:, :steps].max(axis=0) > _TOLERATED_STRAIN
        misjudged = self._loss_plays < _MOST_LOSS_PLAYS and self._is_misjudged(window, point, p_kw, steps)
        if strained.any():
            new = self._about(window, told, p_kw, told.power_limits_kw)
            above, below = self._outside(p_kw, new.power_limits_kw)
            if (above | below)[:, :steps][:, strained].any():
                return new
        if not misjudged:
            return None
        # A tangent at this plan can drive the next one back to the last. The loss is nearly quadratic, so
        # with the mean of both slopes the plane is right at both. If the game then finds a third plan, the
        # slopes stay, which keeps it there, and only the height is corrected.
        self._loss_plays += 1
        factors = self._told_factors(told, window.steps)
        if self._loss_plays == 1:
            factors = (factors + self._factors(point)) / 2
        return self._through(point, factors, told)

    def _is_misjudged(self, window: Window, point: Point, p_kw: Array, steps: int) -> bool:
        """In the first step, which is carried out, or in the first `steps` together."""
        error_kw = np.abs(self._told_kw(window.network, p_kw) - _overhead_kw(point))
        moved_kw = np.abs(self._by_feed @ p_kw).sum(axis=0)
        allowed_kw = np.maximum(_LOSS_ERROR * point.flow.loss_kw.sum(axis=0), _LOSS_ERROR_OF_POWER * moved_kw)
        beyond_kwh = ((error_kw - allowed_kw) * window.hours)[:steps]
        return bool((point.p_kw == p_kw).all() and max(beyond_kwh[0], beyond_kwh.sum()) > 0)

    def assumed(self, window: Window, plan: Plan) -> dict[str, Array]:
        """The loss that the game was told of, divided among branches and phases as an AC flow divides it."""
        p_kw = planned_kw(window, plan, self._names, "p_kw")
        self._settle(p_kw)
        self._view.keep_positions()
        flow, model = self._solve(p_kw).flow, self._view.model
        total_kw, ac_kw = self._told_kw(window.network, p_kw) - flow.unmetered_kw, flow.loss_kw.sum(axis=0)
        scale = np.divide(total_kw, ac_kw, out=np.zeros_like(ac_kw), where=ac_kw > 0)
        assumed = {"electric_loss_kw": total_kw}
        if model.phases == 3:
            keys = (f"electric_loss_{phase}_kw" for phase in PHASES)
            assumed |= zip(keys, model.loss_by_phase_kw(flow).sum(axis=0) * scale, strict=True)
        keys = (f"{name}.loss_kw" for name in model.branch_names)
        return assumed | dict(zip(keys, flow.loss_kw * scale, strict=True))

    def safe_extra_kw(self, window: Window, plan: Plan, extra_kw: dict[str, Array]) -> dict[str, Array]:
        p_kw = planned_kw(window, plan, self._names, "p_kw")
        fullest_kw = p_kw - np.array([extra_kw.get(name, 0 * window.hours) for name in self._names])
        planned, fullest = (
            self._view.strains(point.flow) for point in (self._solve(p_kw), self._view.solve(fullest_kw))
        )
        if (fullest <= np.maximum(planned, 0)).all():
            return extra_kw
        reach = Reach(fullest_kw[None], p_kw[None])
        safe_kw = p_kw - share_feeder(self._view, fullest_kw, reach, reach, set()).low_kw
        return {name: safe_kw[row] for row, name in enumerate(self._names) if name in extra_kw}

    def state(self) -> Json:
        biased = np.flatnonzero(self._view.bias_pu)
        return {
            "tight_s": [list(item) for item in self._tight_s.items()],
            "positions": self._view.positions,
            "bias_pu": [[int(point), float(self._view.bias_pu[point])] for point in biased],
        }

    def restore(self, state: Json) -> None:
        self._tight_s = {
            int(row): int(at_s) for row, at_s in state["tight_s"] if row < self._view.limit_count
        }
        self._view.positions = state.get("positions", self._view.positions)
        for point, bias_pu in state.get("bias_pu", ()):
            self._view.bias_pu[int(point)] = bias_pu

    def _settle(self, p_kw: Array) -> None:
        first = (p_kw[:, 0].tolist(), self._view.positions)
        if first != self._settled and self._view.settle(p_kw):
            self._settled, self._solved = first, None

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
        return self._through(point, self._factors(point), replace(terms, power_limits_kw=limits))

    def _factors(self, point: Point) -> Array:
        """Marginal losses by feed point. Devices there may differ in power factor, so power weighs them."""
        weights = np.abs(point.p_kw).mean(axis=1, keepdims=True) + 1e-9
        by_device = self._view.per_kw(self._view.model.overhead_gradient(point.flow))
        return np.asarray((self._by_feed @ (by_device * weights)) / (self._by_feed @ weights))

    def _through(self, point: Point, factors: Array, terms: NetworkTerms) -> NetworkTerms:
        """With the loss as the plane that has these slopes, and is right at `point`."""
        constant_kw = _overhead_kw(point) - (factors * (self._by_feed @ point.p_kw)).sum(axis=0)
        by_feed = dict(zip(self._feeds, factors, strict=True))
        return replace(terms, electric_loss_kw=constant_kw, loss_factors=by_feed)

    def _told_factors(self, terms: NetworkTerms, steps: int) -> Array:
        return np.array([terms.loss_factors.get(feed, np.zeros(steps)) for feed in self._feeds])

    def _told_kw(self, terms: NetworkTerms, p_kw: Array) -> Array:
        marginal_kw = self._told_factors(terms, p_kw.shape[1]) * (self._by_feed @ p_kw)
        return np.asarray(terms.electric_loss_kw + marginal_kw.sum(axis=0))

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


def _overhead_kw(point: Point) -> Array:
    """What the host must buy beyond the devices' power: the loss, and what the network's own loads take."""
    return np.asarray(point.flow.loss_kw.sum(axis=0) + point.flow.unmetered_kw)


def _groups(keys: list) -> tuple[list, sparse.csr_array]:
    """The distinct keys, and the matrix that sums the rows of each."""
    rows = {key: row for row, key in enumerate(dict.fromkeys(keys))}
    entries = (np.ones(len(keys)), ([rows[key] for key in keys], np.arange(len(keys))))
    return list(rows), sparse.csr_array(entries, shape=(len(rows), len(keys)))
