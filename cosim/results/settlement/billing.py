"""The bills of one period, in which neither the prices nor the plan's step change.

A party's position is its metered energy, plus what it supplies to others and sends in trades, less what
trades bring it. Its suppliers bill it for that position. The host's also holds the feeder's loss.

Where the plan names no supplier of heat, the host supplies at `tariffs.heat`, and pays a consumer nothing for
heat fed in. The grid always bills the tariff in force. At a negative price, payer and payee change places.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from math import nan

from equiwatt.scenarios.errors import RunError
from equiwatt.scenarios.messages import GRID, Carrier, Plan, parties_named
from equiwatt.scenarios.spec.scenario import Scenario

GAS, UPKEEP = "gas", "upkeep"


@dataclass(frozen=True)
class Use:
    """What one party's devices drew in a period. What they fed is negative."""

    electricity_kwh: float = 0.0
    heat_kwh: float = 0.0
    gas_kwh: float = 0.0
    unmet_heat_kwh: float = 0.0
    upkeep: float = 0.0


@dataclass(frozen=True)
class Period:
    hours: float
    tariffs: dict[str, float]  # keyed as `Site.tariffs`
    uses: dict[str, Use]  # of every party
    loss_kwh: float = 0.0  # in the feeder
    plan: Plan | None = None
    step: int = 0  # of the plan


@dataclass(frozen=True)
class Payment:
    """A negative amount goes the other way, as for a sale or at a negative price."""

    payer: str
    payee: str
    purpose: str
    amount: float
    energy_kwh: float = nan  # that the payer got for it


@dataclass(frozen=True)
class _Contract:
    supplier: str
    buy_price: float
    sell_price: float
    share: float = 1.0
    pool: str = ""


def bill(scenario: Scenario, period: Period) -> list[Payment]:
    """Without a plan, everyone is billed at the tariffs."""
    _check_names(scenario, period.plan)
    payments: list[Payment] = []
    for carrier in ("electricity", "heat"):
        contracts = _contracts(scenario, period, carrier)
        payments += _supply_payments(
            period, carrier, contracts, _positions(scenario, period, carrier, contracts)
        )
    for party, use in period.uses.items():
        gas_kwh = max(use.gas_kwh, 0.0)
        payments.append(Payment(party, GAS, "gas", gas_kwh * period.tariffs["gas"], gas_kwh))
        payments.append(Payment(party, UPKEEP, "upkeep", use.upkeep))
    for trade in period.plan.trades if period.plan else ():
        sent_kwh = float(trade.sent_kw[period.step]) * period.hours
        amount = sent_kwh * float(trade.price[period.step])
        payments.append(Payment(trade.buyer, trade.seller, f"{trade.carrier} trade", amount, sent_kwh))
    for transfer in period.plan.transfers if period.plan else ():
        amount = float(transfer.money_per_h[period.step]) * period.hours
        payments.append(Payment(transfer.payer, transfer.payee, transfer.purpose, amount))
    return payments


def settled_prices(scenario: Scenario, period: Period) -> dict[str, float]:
    """As `party.carrier.buy` and `.sell`, for all but operators: what a kWh more or less
    would have come to."""
    prices = {}
    for carrier in ("electricity", "heat"):
        contracts = _contracts(scenario, period, carrier)
        pooled_kwh: dict[str, float] = defaultdict(float)
        for party, given in contracts.items():
            for pool in {contract.pool for contract in given if contract.pool}:
                use = period.uses[party]
                pooled_kwh[pool] += use.electricity_kwh if carrier == "electricity" else use.heat_kwh
        for party in scenario.parties_with("consumer", "producer"):
            buy = sell = 0.0
            for contract in contracts[party]:
                rates = contract.buy_price, contract.sell_price
                if contract.pool:  # the side that the pool is on sets both
                    rates = (rates[pooled_kwh[contract.pool] < 0],) * 2
                buy, sell = buy + contract.share * rates[0], sell + contract.share * rates[1]
            prices[f"{party}.{carrier}.buy"], prices[f"{party}.{carrier}.sell"] = buy, sell
    return prices


def _contracts(scenario: Scenario, period: Period, carrier: Carrier) -> dict[str, list[_Contract]]:
    tariffs, step = period.tariffs, period.step
    contracts: dict[str, list[_Contract]] = {party: [] for party in scenario.parties}
    for supply in period.plan.supplies if period.plan else ():
        if supply.carrier == carrier:
            prices = float(supply.buy_price[step]), float(supply.sell_price[step])
            if supply.supplier == GRID:  # it bills its tariff, whatever the plan took that to be
                prices = tariffs["grid_buy"], tariffs["grid_sell"]
            share = 1.0 if supply.share is None else float(supply.share[step])
            contracts[supply.party].append(_Contract(supply.supplier, *prices, share, supply.pool))
    host = scenario.host
    for party in (party for party, given in contracts.items() if not given):
        if carrier == "electricity":
            contracts[party].append(_Contract(GRID, tariffs["grid_buy"], tariffs["grid_sell"]))
        elif party != host:
            may_sell = scenario.parties[party].role != "consumer"
            contracts[party].append(_Contract(host, tariffs["heat"], tariffs["heat"] if may_sell else 0.0))
    return contracts


def _positions(
    scenario: Scenario, period: Period, carrier: Carrier, contracts: dict[str, list[_Contract]]
) -> dict[str, float]:
    electric, host = carrier == "electricity", scenario.host
    positions = {
        party: use.electricity_kwh if electric else use.heat_kwh for party, use in period.uses.items()
    }
    positions[host] += period.loss_kwh if electric else 0.0
    for trade in period.plan.trades if period.plan else ():
        if trade.carrier == carrier:
            sent_kwh, received_kwh = (
                float(kw[period.step]) * period.hours for kw in (trade.sent_kw, trade.received_kw)
            )
            positions[trade.seller] += sent_kwh
            positions[trade.buyer] -= received_kwh
            positions[host] -= sent_kwh - received_kwh  # the buyer has paid for this part of the losses

    customers: TopologicalSorter[str] = TopologicalSorter()
    for party, given in contracts.items():
        for contract in given:
            customers.add(contract.supplier, party)
    try:
        for party in customers.static_order():  # each after all its customers
            for contract in contracts.get(party, ()):
                if contract.supplier != GRID:
                    positions[contract.supplier] += contract.share * positions[party]
    except CycleError as error:
        circle = ", ".join(error.args[1][1:])
        raise RunError(f"the plan cannot be settled: {circle} supply {carrier} in a circle") from error
    return positions


def _supply_payments(
    period: Period, carrier: Carrier, contracts: dict[str, list[_Contract]], positions: dict[str, float]
) -> Iterator[Payment]:
    pooled_kwh: dict[str, float] = defaultdict(float)
    for party, given in contracts.items():
        for pool in {contract.pool for contract in given}:
            pooled_kwh[pool] += positions[party]
    for party, given in contracts.items():
        for contract in given:
            buying = (pooled_kwh[contract.pool] if contract.pool else positions[party]) >= 0
            energy_kwh = contract.share * positions[party]
            price = contract.buy_price if buying else contract.sell_price
            yield Payment(party, contract.supplier, carrier, energy_kwh * price, energy_kwh)
            if carrier == "heat":
                unmet_kwh = contract.share * period.uses[party].unmet_heat_kwh
                yield Payment(
                    contract.supplier, party, "unmet heat", unmet_kwh * period.tariffs["unmet_heat"]
                )


def _check_names(scenario: Scenario, plan: Plan | None) -> None:
    """A user's own game may name anyone."""
    if plan is None:
        return
    if unknown := sorted(parties_named(plan) - scenario.parties.keys()):
        raise RunError(
            f"the plan cannot be settled: the scenario has no party {', '.join(map(repr, unknown))}"
        )
