"""From the last round to a plan: who runs what, who pays whom, and how near an equilibrium it is."""

from collections.abc import Mapping

import numpy as np

from equiwatt.controllers.games.region.communities import Community
from equiwatt.controllers.games.region.exchange import Clearing
from equiwatt.controllers.games.region.followers import Custom, Customers
from equiwatt.controllers.games.region.hub import dispatch_factors
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.games.region.plots import plots_of
from equiwatt.controllers.games.region.rounds import Rounds
from equiwatt.controllers.models.party import PartyModel, joint_schedules
from equiwatt.controllers.pricing.certificate import Claim, hand_over
from equiwatt.controllers.pricing.equilibrium import MAKE_WHOLE
from equiwatt.controllers.pricing.money import MoneyRegret, enter_money_regrets, money_regrets
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import FLOWS, GRID, Array, Json, Plan, Supply, Trade, Transfer

Schedules = Mapping[str, Mapping[str, Array]]
_ROUNDING = 1e-9  # of all communities' payoffs


def community_payoffs(rounds: Rounds) -> dict[str, float]:
    """Of each operator and its followers together."""
    clearing = rounds.clearing
    return {
        name: clearing.payoff(name) + rounds.customers[name].payoff(custom)
        for name, custom in clearing.customs.items()
    }


def plan_of(rounds: Rounds, alone: Mapping[str, float], window: Window) -> Plan:
    """`alone` holds the communities' payoffs without trade."""
    clearing = rounds.clearing
    plan = Plan(window.edges_s, {}, trades=_trades(clearing), regrets=rounds.regrets())
    for operator in clearing.customs:  # it has no tie-break, and what steers it stands for its plant's rules
        regret = plan.regrets[operator]
        enter_money_regrets(plan, {operator: MoneyRegret(regret * clearing.stake(operator), regret)})
    claims: dict[str, Claim] = {}
    for community in clearing.region.communities:
        customers = rounds.customers[community.operator]
        _enter(plan, community, clearing, customers)
        alliances = customers.claims(clearing.customs[community.operator])
        enter_money_regrets(plan, money_regrets(alliances, customers.window))
        _make_whole(plan, community, customers, alliances)
        claims |= alliances
    plan.regrets |= {name: claim.regret() for name, claim in claims.items()}
    plan.payoffs = {party: plan.payoffs[party] for party in window.scenario.parties}
    hand_over(window, claims)

    trading = community_payoffs(rounds)
    for transfer in compensation(trading, alone, window.hours):
        plan.transfers.append(transfer)
        money = float(transfer.money_per_h @ window.hours)
        for payoffs in (plan.payoffs, trading):
            payoffs[transfer.payer] -= money
            payoffs[transfer.payee] += money
    if len(trading) == 1:
        plan.leader_payoff = plan.payoffs[window.scenario.host]
    converged = max(plan.regrets.values()) <= window.scenario.market.region.tolerance
    plan.details = {
        "converged": converged,
        "notes": [] if converged else [_no_equilibrium(rounds, plan.regrets)],
        "rounds": rounds.played,
        "lacking_heat_kw": {
            name: clearing.values[hub.lacking_kw["heat"]] for name, hub in clearing.hubs.items()
        },
        "communities": {
            each.operator: {"payoff": trading[each.operator], "payoff_without_trade": alone[each.operator]}
            | _figures(rounds, each, plan.schedules)
            for each in clearing.region.communities
        },
    }
    plan.details["plots"] = plots_of(rounds, plan)
    return plan


def _no_equilibrium(rounds: Rounds, regrets: Mapping[str, float]) -> str:
    player = max(regrets, key=regrets.__getitem__)
    if rounds.rounds_left <= 0:
        cause = "The rounds ran out of market.region.max_rounds."
    elif player in rounds.deviations:
        cause = (
            "None was found, and there may be none: each time that an operator posts its better prices, "
            "those between the communities move so far that one would change again."
        )
    elif rounds.commitment and player in rounds.offers:
        cause = "Prices at marginal cost need not pay for a unit's start or its least load."
    else:
        cause = "That is above market.region.tolerance."
    return (
        f"The plan is feasible, but no equilibrium: {player} has a regret of {regrets[player]:.1e}. {cause}"
    )


def _enter(plan: Plan, community: Community, clearing: Clearing, customers: Customers) -> None:
    """Add a community's schedules, payoffs, supplies and prices."""
    operator = community.operator
    custom = clearing.customs[operator]
    plan.schedules |= joint_schedules([clearing.hubs[operator].model], clearing.values)
    plan.schedules |= joint_schedules(list(customers.models.values()), custom.values)
    plan.payoffs[operator] = clearing.payoff(operator)
    for model in customers.models.values():
        plan.payoffs |= _members_payoffs(model, custom)
    plan.supplies += _supplies(community, custom.offer)
    if community.followers:
        plan.prices[f"{operator} to users"] = custom.offer.buy_price
        plan.prices[f"{operator} from users"] = custom.offer.sell_price
    for route in clearing.region.routes:
        if route.seller == operator:
            plan.prices[f"{operator} {route.carrier} to communities"] = clearing.prices[
                operator, route.carrier
            ]


def _make_whole(plan: Plan, community: Community, customers: Customers, claims: Mapping[str, Claim]) -> None:
    """The operator pays each alliance for keeping to its commitment. The members share that equally."""
    for alliance, members in community.followers.items():
        if not (claim := claims[alliance]).make_whole:
            continue
        each_per_h = customers.make_whole(claim) / customers.window.hours / len(members)
        plan.payoffs[community.operator] -= claim.make_whole
        for member in members:
            plan.transfers.append(Transfer(community.operator, member, MAKE_WHOLE, each_per_h))
            plan.payoffs[member] += claim.make_whole / len(members)


def compensation(trading: Mapping[str, float], alone: Mapping[str, float], hours: Array) -> list[Transfer]:
    """Those who gain by trade make good any community's loss, in proportion to their gains.

    No operator loses by trade, but its users may, as it then has less reason to court them. So may the host,
    whose losses the others' trades move.
    """
    gains = {name: trading[name] - alone[name] for name in trading}
    rounding = _ROUNDING * sum(map(abs, alone.values()))
    winners = {name: gain for name, gain in gains.items() if gain > rounding}
    losers = {name: -gain for name, gain in gains.items() if gain < -rounding}
    # Losses exceed gains only where trade keeps a connection limit. Nobody pays more than it gained.
    pot = max(sum(winners.values()), sum(losers.values()))
    return [
        Transfer(payer, payee, "loss by trade", np.full(len(hours), gain * loss / pot / hours.sum()))
        for payee, loss in losers.items()
        for payer, gain in winners.items()
    ]


def _trades(clearing: Clearing) -> list[Trade]:
    region = clearing.region
    return [
        Trade(
            route.seller,
            route.buyer,
            route.carrier,
            sent_kw,
            received_kw,
            clearing.prices[route.seller, route.carrier],
        )
        for route, sent_kw, received_kw in zip(
            region.routes, clearing.sent_kw, region.received_kw(clearing.sent_kw), strict=True
        )
        if sent_kw.any() or received_kw.any()
    ]


def _supplies(community: Community, offer: Offer) -> list[Supply]:
    operator, tariffs, host = community.operator, offer.window.tariffs, offer.window.scenario.host
    supplies = []
    for pool, members in community.followers.items():
        for member in members:
            supplies += [
                Supply(member, "electricity", operator, offer.buy_price, offer.sell_price, offer.share, pool),
                Supply(
                    member,
                    "electricity",
                    GRID,
                    tariffs["grid_buy"],
                    tariffs["grid_sell"],
                    1 - offer.share,
                    pool,
                ),
                Supply(member, "heat", operator, tariffs["heat"], tariffs["heat"]),
            ]
    if operator != host:  # for heat beyond its trades; what it dumps into the pipes earns nothing
        supplies.append(Supply(operator, "heat", host, tariffs["heat"], 0 * tariffs["heat"]))
    return supplies


def _members_payoffs(alliance: PartyModel, custom: Custom) -> dict[str, float]:
    """All members pay, or earn, the price of the side that their alliance is on."""
    values, offer, window = custom.values, custom.offer, custom.offer.window
    price = np.where(values[alliance.p_kw] >= 0, offer.mean_buy_price, offer.mean_sell_price)
    payoffs = {}
    for member in alliance.owners:
        p_kw, heat_kw, gas_kw = (values[alliance.total(flow, member)] for flow in FLOWS)
        bills_per_h = (
            price * p_kw + window.tariffs["heat"] * heat_kw + window.tariffs["gas"] * np.maximum(gas_kw, 0)
        )
        payoffs[member] = -float(bills_per_h @ window.hours) - alliance.device_costs(values, member)
    return payoffs


def _figures(rounds: Rounds, community: Community, schedules: Schedules) -> Json:
    clearing, operator = rounds.clearing, community.operator
    hub, custom = clearing.hubs[operator], clearing.customs[operator]
    figures = {
        "alliances": community.grouping.alliances,
        "modularity": community.grouping.modularity,
        "share": custom.offer.share,
        "grid_kw": clearing.values[hub.lacking_kw["electricity"]],
        "unmet_heat_kw": np.maximum(clearing.values[hub.lacking_kw["heat"]], 0),
    } | dispatch_factors(hub.window.scenario, operator, schedules, custom.served_kw)
    if operator in rounds.skies:
        figures |= {
            "pv_forecast_kw": rounds.skies[operator].forecast_kw,
            "pv_estimate_kw": rounds.estimates_kw[operator],
        }
    return figures
