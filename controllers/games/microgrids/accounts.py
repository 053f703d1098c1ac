"""What a solution means for each party, in the terms by which a run is settled."""

from dataclasses import dataclass, replace

import numpy as np

from equiwatt.controllers.games.microgrids.market import Future, Market
from equiwatt.controllers.games.microgrids.pool import match
from equiwatt.controllers.games.microgrids.prices import SIDES
from equiwatt.controllers.models.retention import burnt_kw
from equiwatt.controllers.optim.matrices import Values
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.commitment import Commitments
from equiwatt.scenarios.messages import Array, Trade
from equiwatt.scenarios.spec.devices import Store

_NOISE = 1e-7  # of the largest power


@dataclass(frozen=True)
class Accounts:
    """Expected values, before any money passes between members. Arrays are members, or members × steps."""

    costs: Array
    bought_kw: Array  # from the aggregator
    sold_kw: Array
    loss_fees_per_h: Array  # for the loss of those two
    trades: list[Trade]


def posted_curves(market: Market, values: Values) -> dict[str, Array]:
    """By member, as `Plan.prices` has them."""
    electricity = {
        f"{name}.{side}": values[curve]
        for name, curves in market.prices.items()
        for side, curve in zip(SIDES, curves, strict=True)
    }
    return electricity | {f"{name}.heat": values[market.heat_prices[name]] for name in market.heat_sellers}


def answers_to(market: Market, curves: dict[str, Array]) -> Values:
    """The microgrids' best answers to given prices, and the aggregator's best way to serve them."""
    problem, posted = market.problem, market.problem.scaled_prices(curves)
    if problem.matrices.integer.any():
        return problem.matrices.at(Commitments(problem, market.window).answers(posted).point)
    return problem.matrices.at(Bilevel(problem).post(posted).point)


def accounts_at(market: Market, values: Values) -> Accounts:
    window, members = market.window, market.members
    buy, sell = np.array([[values[p] for p in market.prices[name]] for name in members]).swapaxes(0, 1)
    (bought_kw, sold_kw), running_costs = np.zeros((2, len(members), window.steps)), np.zeros(len(members))
    expected: dict[tuple[str, str], Trade] = {}
    for future in market.futures:
        net_kw = {name: values[model.p_kw] for name, model in future.members.items()}
        noise_kw = _NOISE * np.abs(list(net_kw.values())).max()
        for trade in match(net_kw, market.loss_shares, noise_kw) if market.pooled else ():
            net_kw[trade.seller] += trade.sent_kw
            net_kw[trade.buyer] -= trade.received_kw
            so_far = expected.get((trade.seller, trade.buyer))
            expected[trade.seller, trade.buyer] = replace(
                trade,
                sent_kw=future.probability * trade.sent_kw + (so_far.sent_kw if so_far else 0),
                received_kw=future.probability * trade.received_kw + (so_far.received_kw if so_far else 0),
            )
        positions_kw = np.array(list(net_kw.values()))
        positions_kw[np.abs(positions_kw) < noise_kw] = 0.0
        bought_kw += future.probability * np.maximum(positions_kw, 0)
        sold_kw += future.probability * np.maximum(-positions_kw, 0)
        running_costs += [_running_cost(market, future, member, values) for member in members]
    bills_per_h = buy * bought_kw - sell * sold_kw
    fees_per_h = bills_per_h * np.array(list(market.loss_shares.values()))
    costs = running_costs + (bills_per_h + fees_per_h) @ window.hours
    trades = [trade for trade in expected.values() if trade.sent_kw.any()]
    return Accounts(costs, bought_kw, sold_kw, fees_per_h, trades)


def _running_cost(market: Market, future: Future, member: str, values: Values) -> float:
    """Gas, heat and upkeep, less the worth of what is consumed.

    It is weighed by the scenario's probability.
    """
    model = future.members[member]
    per_h = np.maximum(values[model.total("gas_kw")], 0) * model.window.tariffs["gas"]
    per_h += values[model.heat_kw] * values[market.heat_prices[member]]
    return float(per_h @ model.hours) + model.device_costs(values, member)


def scenario_profits(market: Market, values: Values) -> Array:
    """The aggregator's money in each scenario, without the costs that only steer it."""
    problem = market.problem
    return np.array(
        [values.payoff(problem.leader, scenario=at) / share for at, share in enumerate(problem.probabilities)]
    )


def expected_schedules(market: Market, values: Values) -> dict[str, dict[str, Array]]:
    schedules: dict[str, dict[str, Array]] = {}
    for future in market.futures:
        for model in future.models:
            for name, signals in model.schedules(values).items():
                sums = schedules.setdefault(name, {})
                for signal, planned in signals.items():
                    sums[signal] = sums.get(signal, 0.0) + future.probability * planned
    return schedules


def overlap_kw(market: Market, values: Values) -> dict[str, float]:
    """The most that each store charges and discharges at once, which eq. 20's relaxed binaries would forbid.

    It shows as a content below what the net flow alone would leave.
    """
    window, worst = market.window, dict[str, float]()
    for model in (model for future in market.futures for model in future.models):
        for name, store in model.devices.items():
            if isinstance(store, Store) and store.charge_efficiency * store.discharge_efficiency < 1:
                net_kw, soc = (values[model.signals[name][signal]] for signal in (store.flow, "soc"))
                lost_kw = burnt_kw(window, name, store, net_kw, soc)
                both_kw = lost_kw.max() / (1 / store.discharge_efficiency - store.charge_efficiency)
                worst[name] = max(worst.get(name, 0.0), float(both_kw))
    return worst
