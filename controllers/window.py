"""What a game is given: one horizon, as the controller believes it to be."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from equiwatt.controllers.optim.banded import Banded
from equiwatt.inputs.series.stays import Visit
from equiwatt.inputs.site import Extensions
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array, Json, Plan, Signals
from equiwatt.scenarios.spec.devices import Device
from equiwatt.scenarios.spec.scenario import Scenario

PriceLimits = Mapping[str, tuple[Array, Array]]  # by curve: the lowest and the highest
Problems = dict[str, Callable[[], Any]]  # by party or player: what writes its problem as a Pyomo model


@dataclass(frozen=True)
class NetworkTerms:
    """The networks, linearised for one horizon. The defaults plan as if there were none."""

    # Electric loss = electric_loss_kw + Σ loss_factors[bus] × the power drawn at that bus.
    electric_loss_kw: Array | float = 0.0
    loss_factors: dict[str, Array] = field(default_factory=dict)  # by `Device.bus`
    heat_loss_kw: Array | float = 0.0
    # How long before its use heat must be made, by `Device.junction`. Empty at variable flow.
    heat_delays_s: dict[str, float] = field(default_factory=dict)
    # What the pipes take as they warm, beyond the loss and the draws as `heat_to_make_kw` dates them.
    heat_storing_kw: Array | float = 0.0
    # Lowest and highest net p_kw of one party's devices at one bus, by (party, bus). May be infinite.
    power_limits_kw: dict[tuple[str, str], tuple[Array, Array]] = field(default_factory=dict)
    # Most heat that a junction's substation can deliver, given what is already in the pipes. May be infinite.
    heat_limits_kw: dict[str, Array] = field(default_factory=dict)
    # Each party's part of that, by (party, junction), where several take heat at one junction.
    heat_shares_kw: dict[tuple[str, str], Array] = field(default_factory=dict)

    def heat_limit_kw(self, party: str, junction: str | None) -> Array | float:
        if junction not in self.heat_limits_kw:
            return math.inf
        return self.heat_shares_kw.get((party, junction), self.heat_limits_kw[junction])


@dataclass(frozen=True)
class Derating:
    """A device has not followed its orders, so sign × signal is to stay below `most_kw`."""

    signal: str
    sign: int  # 1 for drawing, −1 for giving
    most_kw: float
    on_trial: bool  # the first step is exempt


@dataclass(frozen=True)
class Window:
    """One horizon. Every array has one value for each step between `edges_s`."""

    scenario: Scenario
    """The devices, parties and settings."""
    edges_s: NDArray[np.int64]
    """The steps' boundaries, in seconds since 1970. Steps may differ in length."""
    tariffs: dict[str, Array]
    """By the keys of the scenario's `tariffs`, such as `grid_buy`."""
    forecasts: dict[str, Array]
    """By `device.signal`, for each of a device's `profiles`."""
    measured: Signals
    """The latest readings, by device and signal. Before the first step, only the initial states."""
    network: NetworkTerms = field(default_factory=NetworkTerms)
    previous: Plan | None = None  # the last good plan, whose `memory` and prices a game may start from
    guess: Plan | None = None  # a plan for this very horizon that the networks sent back: a better start
    deadline: float = math.inf  # on `time.monotonic`
    models_folder: Path | None = None  # where to write each follower's problem, if anywhere
    problems: Problems | None = None  # for the game to fill, if anyone wants them
    extensions: Extensions = field(default_factory=dict)
    visits: dict[str, list[Visit]] = field(default_factory=dict)  # by car: the stays that are expected
    deratings: dict[str, list[Derating]] = field(default_factory=dict)  # by device
    # Given each curve's limits, the prices that an outside agent posts in the leader's place, or None.
    dictate: Callable[[PriceLimits], Mapping[str, Array] | None] | None = None
    tie_shares: dict[str, float] = field(default_factory=dict)  # by party: of `market.tie_break`, if not all
    closing: Signals = field(default_factory=dict)  # states to end with, in place of the usual ones
    certified: bool = True  # if not, nobody will see the regrets, and a game may spare itself their solves

    @property
    def steps(self) -> int:
        return len(self.edges_s) - 1

    @cached_property
    def hours(self) -> Array:
        """Length of each step."""
        return np.diff(self.edges_s) / 3600

    def each_step(self, value: Array | float) -> Array:
        return np.zeros(self.steps) + value

    @cached_property
    def starts(self) -> list[datetime]:
        """Of each step, on the local clock."""
        return [self.scenario.time.local(edge_s) for edge_s in self.edges_s[:-1].tolist()]

    @cached_property
    def day_hours(self) -> Banded:
        """Days × steps: the length of each step, in the row of its local day."""
        rows = np.unique(self.days).searchsorted(self.days)
        return Banded.of(rows, np.arange(self.steps), self.hours, (rows.max() + 1, self.steps))

    @cached_property
    def days(self) -> NDArray[np.int64]:
        """Local day of each step, counted from 0."""
        dates = np.array([start.toordinal() for start in self.starts])
        return np.asarray(dates - dates[0])

    @cached_property
    def price_scale(self) -> float:
        """A typical price, so that no tolerance or weight depends on the currency."""
        means = [float(np.abs(self.tariffs[key]).mean()) for key in ("grid_buy", "heat_max", "gas")]
        return next((mean for mean in means if mean > 0), 1.0)

    @property
    def first_of_day(self) -> bool:
        """Whether no plan has yet been made on this local day. A run stores such a plan whole."""
        if self.previous is None:
            return True
        return self.scenario.time.local(int(self.previous.edges_s[0])).date() != self.starts[0].date()

    @property
    def memory(self) -> Json:
        """The `memory` of the last plan."""
        return self.previous.memory if self.previous else {}

    def devices_of(self, *owners: str) -> dict[str, Device]:
        """As the scenario's, but without a pass over all devices for each party."""
        return self._by_owner.get(owners[0], {}) if len(owners) == 1 else self.scenario.devices_of(*owners)

    @cached_property
    def _by_owner(self) -> dict[str, dict[str, Device]]:
        owned: dict[str, dict[str, Device]] = {}
        for name, device in self.scenario.devices.items():
            owned.setdefault(device.owner, {})[name] = device
        return owned

    def rng(self) -> np.random.Generator:
        """Random numbers that depend on the seed and the time alone, so that a resumed run repeats them."""
        return np.random.default_rng([self.scenario.seed, int(self.edges_s[0]) % 2**40])

    def check_deadline(self) -> None:
        if time.monotonic() > self.deadline:
            raise PlanningError("the re-plan overran market.deadline")


class Game(Protocol):
    """A market, or any other controller."""

    def play(self, window: Window) -> Plan:
        """The plan for this horizon. Raises `PlanningError` if there is none."""


def regrid(values: Array, edges_s: np.ndarray, onto_s: np.ndarray) -> Array:
    """Means of a step function over later steps. Past its end it repeats its last day, or its last value."""
    area = np.concatenate([[0.0], (values * (edges_s[1:] - edges_s[:-1])).cumsum()])
    end_s = edges_s[-1]
    beyond_s = np.maximum(onto_s - end_s, 0)
    origin_s = end_s - 86_400
    if origin_s >= edges_s[0] and beyond_s[-1] <= 86_400:
        tail = np.interp(origin_s + beyond_s, edges_s, area) - np.interp(origin_s, edges_s, area)
    else:
        tail = beyond_s * values[-1]
    area = np.interp(onto_s, edges_s, area) + tail
    return np.asarray((area[1:] - area[:-1]) / (onto_s[1:] - onto_s[:-1]))
