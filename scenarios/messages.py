"""What passes between plant, hardware and controller. Times are seconds since 1970, UTC."""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Signals = dict[str, dict[str, float]]  # device → signal → value
Carrier = Literal["electricity", "heat"]
Quality = Literal["good", "rejected", "stale"]
Json = dict[str, Any]  # JSON values and numpy arrays, such as the state that a part needs to resume

GRID = "grid"  # the public grid, as a supplier and as a payee
FLOWS = ("p_kw", "heat_kw", "gas_kw")  # the signals that every device has
FEEDER_LOSS = "feeder loss"  # the purpose of a fee for it
MONEY_TOLERANCE = 1e-3  # of a payoff: an equilibrium holds while nobody could gain more


@dataclass(frozen=True)
class Reading:
    """One measurement. Only a good one has a value."""

    value: float | None
    time_s: float
    quality: Quality
    cause: str = ""


@dataclass(frozen=True)
class Observation:
    """What the sensors say at `time_s`: flows as means over the step just ended, states as they are."""

    time_s: int
    signals: Signals  # complete: an estimate stands in for a reading that is not good
    t_supply_c: dict[str, float] = field(default_factory=dict)  # of the heat network, by junction


@dataclass(frozen=True)
class Supply:
    """Who serves a party's metered use of one carrier, beyond its trades, and at what prices per kWh."""

    party: str
    carrier: Carrier
    supplier: str  # another party, or GRID
    buy_price: Array  # paid by the party for what it draws
    sell_price: Array  # paid to the party for what it feeds
    share: Array | None = None  # where several suppliers divide the energy; their shares add up to 1
    # Parties of one pool are netted: the sign of their sum picks the price that each pays for its own part.
    pool: str = ""


@dataclass(frozen=True)
class Trade:
    """Energy agreed between two parties. The buyer pays for what is sent, and so bears the loss."""

    seller: str
    buyer: str
    carrier: Carrier
    sent_kw: Array
    received_kw: Array  # in the step of arrival
    price: Array


@dataclass(frozen=True)
class Transfer:
    """A side payment."""

    payer: str
    payee: str
    purpose: str
    money_per_h: Array


@dataclass
class Plan:
    """The outcome of one game. Every array has one value for each step between `edges_s`.

    `Plan(window.edges_s, schedules)` is enough. Parties then pay the tariffs, unless `supplies`, `trades` and
    `transfers` say otherwise. Only `memory`, of JSON values and numpy arrays, survives a resume.

    A list in `details["plots"]` is drawn in the report. Each entry has a `title` and a `kind`. The kinds
    `lines` and `bars` take `y_label`, `series` by name, and optionally `x` with `x_label`. The kind `graph`
    takes `nodes` (`id`, `x`, `y`, `group`) and `edges` (pairs of ids).
    """

    edges_s: NDArray[np.int64]
    schedules: dict[str, dict[str, Array]]  # device → its FLOWS, setpoints and states
    # Where a party has no entry, its electricity comes from GRID at the grid tariff, and its heat from
    # the host at the heat tariff.
    supplies: list[Supply] = field(default_factory=list)
    trades: list[Trade] = field(default_factory=list)
    transfers: list[Transfer] = field(default_factory=list)
    prices: dict[str, Array] = field(default_factory=dict)  # the posted curves by name, for people to read
    payoffs: dict[str, float] = field(default_factory=dict)  # party → expected over the horizon
    regrets: dict[str, float] = field(default_factory=dict)  # player → gain by deviating alone ÷ its payoff
    leader_payoff: float | None = None
    upper_bound: float | None = None  # proven, on `leader_payoff`
    # What the plan assumed of the networks: "electric_loss_kw" and "heat_loss_kw" in total, "t_supply_c",
    # and by element as "<element>.loss_kw" and "<junction>.delay_s".
    network: dict[str, Array] = field(default_factory=dict)
    details: Json = field(default_factory=dict)  # the game's own figures, for its plots and findings
    memory: Json = field(default_factory=dict)  # what the game wants back at the next re-plan
    # Player → the most that it could gain by deviating alone, without tie-break or steering: in the
    # currency, and as a share of its payoff.
    money_regrets: dict[str, float] = field(default_factory=dict)
    money_regret_shares: dict[str, float] = field(default_factory=dict)
    at_limits: dict[str, Array] = field(default_factory=dict)  # curve → 1 where it is on a limit, and else 0
    # These are worked out for the first plan of each local day.
    payoff_at_caps: float | None = None  # `leader_payoff`, had it posted its most favourable limits
    payoffs_alone: dict[str, float] = field(default_factory=dict)  # party → its best against the tariffs
    money_at_caps: float | None = None  # `payoff_at_caps` without penalties or risk, as in `payoffs`

    @property
    def worse_off_than_alone(self) -> dict[str, float]:
        """Party → by how much, if that is over the tolerance."""
        losses = {party: alone - self.payoffs[party] for party, alone in self.payoffs_alone.items()}
        return {
            party: loss
            for party, loss in losses.items()
            if loss
            > MONEY_TOLERANCE * abs(self.payoffs[party]) + 1e-6  # a payoff of nothing has rounding too
        }

    @property
    def shares_at_limits(self) -> dict[str, float]:
        """Curve → the share of the horizon for which it is on a limit."""
        lengths_s = np.diff(self.edges_s)
        return {name: float(np.average(curve, weights=lengths_s)) for name, curve in self.at_limits.items()}

    def step_at(self, time_s: float) -> int:
        return bisect_right(self.edges_s, time_s) - 1


PLAN_ITEMS = {"supplies": Supply, "trades": Trade, "transfers": Transfer}  # a plan's lists of objects


def restored_plan(stored: Json) -> Plan:
    """A plan from its fields, with the objects in its lists as dictionaries."""
    items: Json = {key: [kind(**item) for item in stored[key]] for key, kind in PLAN_ITEMS.items()}
    return Plan(**stored | items)


@dataclass(frozen=True)
class Decision:
    """What the controller orders from `time_s` until its next decision."""

    time_s: int
    setpoints: Signals  # a device or signal that is absent follows its own safe rule
    plan: Plan | None  # the plan in force, which is an older one or none after a failure
    fallback: Literal["", "last_plan", "safe_rule"] = ""
    cause: str = ""  # why it fell back, or which event called for this re-plan
    seconds: float = 0.0


@dataclass(frozen=True)
class NetworkStep:
    """A network's results for one plant step. A step that could not be solved holds NaN."""

    totals: dict[str, float]
    # table → quantity → one value for each of that table's elements, in the order of the network's `elements`
    tables: dict[str, dict[str, Array]]


def parties_named(plan: Plan) -> set[str]:
    """Everyone whom the plan has pay or be paid, apart from the grid."""
    named = {supply.party for supply in plan.supplies}
    named |= {s.supplier for s in plan.supplies if (s.supplier, s.carrier) != (GRID, "electricity")}
    named |= {name for trade in plan.trades for name in (trade.seller, trade.buyer)}
    named |= {name for transfer in plan.transfers for name in (transfer.payer, transfer.payee)}
    return named
