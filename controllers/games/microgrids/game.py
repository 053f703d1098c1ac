"""One play: prices, the microgrids' answer, and the bargain between them."""

from dataclasses import replace

import numpy as np

from equiwatt.controllers.games.microgrids.accounts import (
    Accounts,
    accounts_at,
    answers_to,
    expected_schedules,
    overlap_kw,
    posted_curves,
    scenario_profits,
)
from equiwatt.controllers.games.microgrids.bargaining import contribution_weights, nash_payments, price_trades
from equiwatt.controllers.games.microgrids.market import Market
from equiwatt.controllers.games.microgrids.plots import plots_of
from equiwatt.controllers.games.microgrids.tail import fresh_cvar, market_with_tail
from equiwatt.controllers.optim.matrices import Values
from equiwatt.controllers.pricing import Equilibrium, find_equilibrium
from equiwatt.controllers.pricing.certificate import Claim
from equiwatt.controllers.pricing.equilibrium import MAKE_WHOLE
from equiwatt.controllers.pricing.money import MoneyRegret, enter_money_regrets, money_regrets
from equiwatt.controllers.pricing.risk import tail
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import FEEDER_LOSS, Array, Json, Plan, Supply, Transfer
from equiwatt.scenarios.spec.devices import Store

_OVERLAP = 1e-4  # of a store's rating: less is the solver's rounding
_MISJUDGED = 0.1  # of the expected profit


class Microgrids:
    """An aggregator prices against risk, and microgrids answer alone or as a coalition."""

    def play(self, window: Window) -> Plan:
        market = market_with_tail(window)
        found = find_equilibrium(market.problem, market.window)
        accounts = _accounts(market, found)
        if not market.pooled:
            return _plan(market, found, accounts, accounts.costs)

        # The point of disagreement: each member answers the same prices alone.
        apart = Market(window, market.ensemble, peer_trade=False)
        alone = answers_to(apart, posted_curves(market, found.values))
        costs_alone = accounts_at(apart, alone).costs
        plan = _plan(market, found, accounts, costs_alone if accounts.trades else accounts.costs)
        if not accounts.trades or costs_alone.sum() >= accounts.costs.sum():
            enter_money_regrets(plan, _gains_by_leaving(apart, alone, costs_alone, plan))
            return plan

        # Only costs that steer, such as tie-breaks and penalties, made the trades look good. Eq. 30 fails.
        found = find_equilibrium(apart.problem, replace(window, guess=plan))
        accounts = _accounts(apart, found)
        plan = _plan(apart, found, accounts, accounts.costs)
        plan.details["notes"].append("peer trade would have saved nothing, so each microgrid answered alone")
        return plan


def _gains_by_leaving(apart: Market, alone: Values, costs_alone: Array, plan: Plan) -> dict[str, MoneyRegret]:
    """A member's regret: the best that it could do outside the coalition, less what the bargain gives it."""
    claims = {name: Claim([player], alone) for name, player in apart.problem.followers.items()}
    best, regrets = money_regrets(claims, apart.window), {}
    for name, cost_alone in zip(apart.members, costs_alone.tolist(), strict=True):
        gain = max(best[name].gain - cost_alone - plan.payoffs[name], 0.0)
        regrets[name] = MoneyRegret(gain, gain / claims[name].size)
    return regrets


def _make_whole(market: Market, found: Equilibrium) -> dict[str, Array]:
    """By member. A coalition's payment is shared equally, and the bargain then takes it into account."""
    followers = market.problem.followers
    return {
        member: paid / len(followers[name].owners)
        for name, paid in found.make_whole.items()
        for member in followers[name].owners
    }


def _accounts(market: Market, found: Equilibrium) -> Accounts:
    accounts, paid = accounts_at(market, found.values), _make_whole(market, found)
    return replace(accounts, costs=accounts.costs - [np.sum(paid.get(name, 0.0)) for name in market.members])


def _plan(market: Market, found: Equilibrium, accounts: Accounts, costs_alone: Array) -> Plan:
    window, values, host = market.window, found.values, market.host
    prices, members = posted_curves(market, values), _bargain(market, accounts, costs_alone)
    supplies = [Supply(m, "electricity", host, prices[f"{m}.buy"], prices[f"{m}.sell"]) for m in members]
    payments = {name: figures["payment"] for name, figures in members.items()}
    with_loss = {
        supply.party: np.array([supply.buy_price, supply.sell_price]) * (1 + market.loss_shares[supply.party])
        for supply in supplies
    }
    trades, transfers = price_trades(accounts.trades, payments, window.hours, with_loss)
    supplies += [
        Supply(m, "heat", host, prices[f"{m}.heat"], prices[f"{m}.heat"]) for m in market.heat_sellers
    ]
    fees = zip(members, accounts.loss_fees_per_h, strict=True)
    transfers += [Transfer(name, host, FEEDER_LOSS, fee_per_h) for name, fee_per_h in fees if fee_per_h.any()]
    transfers += [
        Transfer(host, name, MAKE_WHOLE, paid / window.hours)
        for name, paid in _make_whole(market, found).items()
    ]
    profits, probabilities = scenario_profits(market, values), market.ensemble.probabilities
    overlaps_kw = overlap_kw(market, values)
    plan = Plan(
        window.edges_s,
        expected_schedules(market, values),
        supplies,
        trades,
        transfers,
        prices,
        payoffs={host: found.payoffs[host]} | {name: -own["cost"] for name, own in members.items()},
        regrets=found.regrets,
        leader_payoff=found.leader_payoff,
        upper_bound=found.upper_bound,
        details={
            "members": members,
            "probabilities": probabilities,
            "profits": profits,
            "cvar": float(tail(profits, probabilities, market.problem.confidence) @ profits),
            "overlap_kw": overlaps_kw,
            "notes": found.notes
            + [
                f"{name} is planned to charge and discharge {overlaps_kw[name]:.3g} kW at once"
                for name, store in window.scenario.devices.items()
                if isinstance(store, Store) and overlaps_kw.get(name, 0.0) > _OVERLAP * store.charge_max_kw
            ],
        },
        memory=market.rules.memory(),
    )
    if window.first_of_day:  # a check for the reader, which the re-plans are spared
        plan.details["cvar_fresh"] = fresh = fresh_cvar(market, prices)
        if abs(plan.details["cvar"] - fresh) > _MISJUDGED * abs(probabilities @ profits) + 1e-6:
            plan.details["notes"].append(
                f"its scenarios misjudge the risk: CVaR is {plan.details['cvar']:,.2f} on them, and "
                f"{fresh:,.2f} on new draws. Raise market.microgrids.scenarios."
            )
    plan.details["plots"] = plots_of(market, plan, accounts)
    return found.enter(plan)


def _bargain(market: Market, accounts: Accounts, costs_alone: Array) -> Json:
    """Each member's row of the paper's Tables 3 and 4."""
    hours, members = market.window.hours, market.members
    sent_kwh, received_kwh = np.zeros((2, len(members)))
    for trade in accounts.trades:
        sent_kwh[members.index(trade.seller)] += trade.sent_kw @ hours
        received_kwh[members.index(trade.buyer)] += trade.received_kw @ hours
    weights = np.full(len(members), 1 / len(members))
    if market.window.scenario.market.microgrids.split == "contribution":
        weights = contribution_weights(sent_kwh, received_kwh)
    payments = nash_payments(costs_alone, accounts.costs, weights)
    columns = {
        "bought_kwh": accounts.bought_kw @ hours,
        "sold_kwh": accounts.sold_kw @ hours,
        "sent_kwh": sent_kwh,
        "received_kwh": received_kwh,
        "weight": weights,
        "cost_alone": costs_alone,
        "cost_before_payment": accounts.costs,
        "payment": payments,
        "cost": accounts.costs + payments,
    }
    return {
        name: {key: float(values[at]) for key, values in columns.items()} for at, name in enumerate(members)
    }
