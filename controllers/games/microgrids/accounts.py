"""What a solution means for each party, in the terms by which a run is settled."""

from dataclasses import dataclass, replace

import numpy as np

from equiwatt.controllers.games.microgrids.market import Future, Market
from equiwatt.controllers.games.microgrids.pool import match
from equiwatt.controllers.models.stores import burnt_kw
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


def accounts_at(market: Market, point: Array) -> Accounts:
    window, members = market.window, market.members
    buy, sell = np.array([[p.value(point) for p in market.prices[name]] for name in members]).swapaxes(0, 1)
    costs_per_h, bought_kw, sold_kw = np.zeros((3, len(members), window.steps))
    expected: dict[tuple[str, str], Trade] = {}
    for future in market.futures:
        net_kw = {name: model.p_kw.value(point) for name, model in future.members.items()}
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
        costs_per_h += future.probability * np.array(
            [_running_cost_per_h(market, future, m, point) for m in members]
        )
    bills_per_h = buy * bought_kw - sell * sold_kw
    fees_per_h = bills_per_h * np.array(list(market.loss_shares.values()))
    costs = (costs_per_h + bills_per_h + fees_per_h) @ window.hours
    trades = [trade for trade in expected.values() if trade.sent_kw.any()]
    return Accounts(costs, bought_kw, sold_kw, fees_per_h, trades)


def _running_cost_per_h(market: Market, future: Future, member: str, point: Array) -> Array:
    """Gas, heat and upkeep, less the worth of what is consumed."""
    model = future.members[member]
    tariffs, schedules = model.window.tariffs, model.schedules(point)
    cost = np.maximum(model.total("gas_kw").value(point), 0) * tariffs["gas"]
    cost += model.heat_kw.value(point) * market.heat_prices[member].value(point)
    for name, device in model.devices.items():
        cost += device.upkeep_per_h(schedules[name]) - device.benefit_per_h(schedules[name])
    return np.asarray(cost)


def scenario_profits(market: Market, point: Array) -> Array:
    """The aggregator's money in each scenario, without the costs that only steer it."""
    return np.array(
        [
            (
                sum(price.value(point) @ kwh.value(point) for price, kwh in branch.bills)
                - branch.leader.real_cost(point)
            )
            / branch.probability
            for branch in market.problem.branches
        ]
    )


def expected_schedules(market: Market, point: Array) -> dict[str, dict[str, Array]]:
    """Raises `PlanningError` if a connection limit is broken in any scenario."""
    schedules: dict[str, dict[str, Array]] = {}
    for future in market.futures:
        for model in future.models:
            model.check(point)
            for name, signals in model.schedules(point).items():
                sums = schedules.setdefault(name, {})
                for signal, values in signals.items():
                    sums[signal] = sums.get(signal, 0.0) + future.probability * values
    return schedules


def overlap_kw(market: Market, point: Array) -> dict[str, float]:
    """The most that each store charges and discharges at once, which eq. 20's relaxed binaries would forbid.

    It shows as a content below what the net flow alone would leave.
    """
    window, worst = market.window, dict[str, float]()
    for model in (model for future in market.futures for model in future.models):
        for name, store in model.devices.items():
            if isinstance(store, Store) and store.charge_efficiency * store.discharge_efficiency < 1:
                net_kw, soc = (model.signals[name][signal].value(point) for signal in (store.flow, "soc"))
                lost_kw = burnt_kw(window, name, store, net_kw, soc)
                both_kw = lost_kw.max() / (1 / store.discharge_efficiency - store.charge_efficiency)
                worst[name] = max(worst.get(name, 0.0), float(both_kw))
    return worst
