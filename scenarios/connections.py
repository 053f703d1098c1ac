"""What passes each party's connection, which its `import_max_kw` and `export_max_kw` limit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from equiwatt.scenarios.messages import Array, Plan
from equiwatt.scenarios.spec.scenario import Scenario

# A limit counts as passed beyond both: this share of it, and what no meter would show.
_TOLERATED_SHARE = 1e-3
_TOLERATED_KW = 0.01


@dataclass(frozen=True)
class Breach:
    party: str
    key: str  # `import_max_kw` or `export_max_kw`
    limit_kw: float
    excess_kw: Array  # zero where the limit is kept


def has_limits(scenario: Scenario) -> bool:
    return any((p.import_max_kw, p.export_max_kw) != (None, None) for p in scenario.parties.values())


def behind(scenario: Scenario, plan: Plan | None, party: str, steps: slice) -> dict[str, Array | float]:
    """The parties whose power passes this party's connection, each with the share that does.

    An operator buys for those that it supplies too.
    """
    shares: dict[str, Array | float] = {party: 1.0}
    for supply in plan.supplies if plan and scenario.parties[party].role == "operator" else ():
        if (supply.supplier, supply.carrier) == (party, "electricity"):
            share = 1.0 if supply.share is None else supply.share[steps]
            for customer, part in behind(scenario, plan, supply.party, steps).items():
                shares[customer] = shares.get(customer, 0.0) + share * part
    return shares


def connection_kw(
    scenario: Scenario,
    plan: Plan | None,
    party: str,
    steps: slice,
    own_kw: Mapping[str, Array],
    loss_kw: Array,
) -> Array:
    """Drawn is positive. `own_kw` is the net power of each party's devices during the plan's `steps`.

    The host also buys the feeder's loss. What an operator trades with another does not count.
    """
    shares = behind(scenario, plan, party, steps)
    total_kw = (
        sum(share * own_kw[name] for name, share in shares.items()) + shares.get(scenario.host, 0) * loss_kw
    )
    for trade in plan.trades if plan and scenario.parties[party].role == "operator" else ():
        if trade.carrier == "electricity":
            sent_kw, received_kw = trade.sent_kw[steps], trade.received_kw[steps]
            total_kw = (
                total_kw + shares.get(trade.seller, 0) * sent_kw - shares.get(trade.buyer, 0) * received_kw
            )
            total_kw = total_kw - shares.get(scenario.host, 0) * (sent_kw - received_kw)
    return np.asarray(total_kw)


def breaches(
    scenario: Scenario, plan: Plan | None, steps: slice, own_kw: Mapping[str, Array], loss_kw: Array
) -> Iterator[Breach]:
    for name, party in scenario.parties.items():
        for key, sign in (("import_max_kw", 1), ("export_max_kw", -1)):
            if (limit_kw := getattr(party, key)) is not None:
                excess_kw = sign * connection_kw(scenario, plan, name, steps, own_kw, loss_kw) - limit_kw
                if (passed := excess_kw > max(_TOLERATED_SHARE * limit_kw, _TOLERATED_KW)).any():
                    yield Breach(name, key, limit_kw, np.where(passed, excess_kw, 0.0))


def planned_flows_kw(scenario: Scenario, plan: Plan) -> tuple[dict[str, Array], Array]:
    """A plan's `own_kw` and `loss_kw`."""
    none_kw = np.zeros(len(plan.edges_s) - 1)
    own_kw = dict.fromkeys(scenario.parties, none_kw)
    for name, schedule in plan.schedules.items():
        owner = scenario.devices[name].owner
        own_kw[owner] = own_kw[owner] + schedule.get("p_kw", 0.0)
    return own_kw, none_kw + plan.network.get("electric_loss_kw", 0.0)
