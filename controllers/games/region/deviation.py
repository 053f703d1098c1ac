"""What an operator could gain alone, at the prices that the others post.

It may buy and sell any amount; or if `rationed`, no more than its partners have agreed to (eq. 45).
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.games.region.commitment import held, held_problem
from equiwatt.controllers.games.region.communities import Community
from equiwatt.controllers.games.region.exchange import Clearing
from equiwatt.controllers.games.region.followers import Custom, Customers, Followers
from equiwatt.controllers.games.region.hub import Hub, Owed
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.games.region.routes import CARRIERS
from equiwatt.controllers.games.region.trades import purchase, sale
from equiwatt.controllers.optim.components import Block
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Player, Program
from equiwatt.controllers.optim.qp import solve_independently
from equiwatt.controllers.optim.recipe import Flow
from equiwatt.controllers.pricing import PricingProblem, find_equilibrium
from equiwatt.controllers.pricing.answers import best_answer
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.fast import find_prices
from equiwatt.scenarios.messages import Array, Carrier

_MOST_STEPS = 10  # in which another share is tried
_TANGENTS = (-0.3, -0.03, 0.0, 0.03, 0.3)  # distances from the planned trade, as shares of a route's limit


def held_share(b: Block) -> None:
    """sell_price[t] = buy_price[t] − gap[t]: eq. 36 gives the same share wherever the two are
    that far apart."""
    b.sell_price = pyo.Expression(b.steps, rule=lambda b, t: b.buy_price[t] - b.gap[t])


def least_gap(b: Block) -> None:
    """buy_price[t] − sell_price[t] ≥ gap[t]: the operator's own selling price is never above its buying
    price.
    """
    b.ordered = pyo.Constraint(b.steps, rule=lambda b, t: b.buy_price[t] - b.sell_price[t] >= b.gap[t])


def split_custom(b: Block) -> None:
    """The operator serves share[t]·net[t].

    It is paid the users' whole bills, so it passes on the grid's part.
    """
    b.served_kw = pyo.Expression(b.steps, rule=lambda b, t: b.share[t] * b.net_kw[t])
    b.grids_part = pyo.Objective(
        b.steps,
        rule=lambda b, t: (
            b.hours[t] * (1 - b.share[t]) * (b.grid_buy[t] * b.net_kw[t] + b.spread[t] * b.sold_kw[t])
        ),
    )


def dispatch_gain(
    clearing: Clearing, community: Community, custom: Custom, rationed: bool, switching: bool = False
) -> float:
    """An upper limit on the gain from serving `custom` with the best trades and dispatch.

    The operator's problem is written afresh, and the limit is Clarabel's dual objective. The rounds use PIQP.
    If `switching`, it may also turn its units on and off, and the limit is that of branch and bound.
    """
    operator = community.operator
    player = Program(clearing.region.window.steps).player(operator)
    Hub(
        player,
        clearing.region,
        community,
        _trade(player, clearing, custom.served_kw, rationed),
        custom.heat_kw,
    )
    matrices = held(Matrices(player.program), None if switching else clearing.region.commitment)
    if switching and matrices.integer.any():
        least_cost = best_answer(matrices.qp([player]), matrices.integer, clearing.region.window).least_cost
    else:
        _, least_cost = solve_independently(matrices.qp([player]))
    return custom.revenue - least_cost - clearing.aim(operator)


def reprice(clearing: Clearing, community: Community, thorough: bool, rationed: bool) -> tuple[Offer, float]:
    """The best offer that the pricing engine finds among those that win the same share, and its gain.

    With the share held, eq. 36 fixes the sum of discount and premium, and what is left is the engine's game.
    Unless `thorough`, this is the fast method's local search from the present offer.
    """
    operator = community.operator
    offer = clearing.customs[operator].offer
    window, share = offer.window, offer.share
    grid_buy, grid_sell = window.tariffs["grid_buy"], window.tariffs["grid_sell"]
    problem = PricingProblem(operator, window.steps)
    if window.scenario.market.region.choice_gain:
        conceded = offer.grid_spread * share * (offer.discount + offer.premium)
        buy = problem.curve("mean_buy", grid_buy - conceded, grid_buy)
        sell = problem.limits.add(held_share, buy_price=buy, gap=offer.grid_spread - conceded)["sell_price"]
    else:  # every offer wins the same share
        conceded = offer.grid_spread * share
        buy = problem.curve("mean_buy", grid_buy - conceded, grid_buy)
        sell = problem.curve("mean_sell", grid_sell, grid_sell + conceded)
        problem.limits.add(least_gap, buy_price=buy, sell_price=sell, gap=offer.grid_spread - conceded)
    followers = Followers(problem, window, community, buy, sell, window.tariffs["heat"])
    split = problem.leader.add(
        split_custom,
        net_kw=followers.net_kw,
        sold_kw=followers.sold_kw,
        share=share,
        grid_buy=grid_buy,
        spread=offer.grid_spread,
        hours=window.hours,
    )
    owed_kw = _trade(problem.leader, clearing, split["served_kw"], rationed)
    Hub(problem.leader, clearing.region, community, owed_kw, followers.heat_kw)
    problem = held_problem(problem, clearing.region.commitment)

    if thorough:
        found = find_equilibrium(
            problem, replace(window, previous=None, guess=None, models_folder=None, problems=None)
        )
        values, payoff = found.values, found.leader_payoff
    else:
        present = problem.scaled_prices(
            {"mean_buy": offer.mean_buy_price, "mean_sell": offer.mean_sell_price}
        )
        outcome = find_prices(Bilevel(problem), present, window.check_deadline)
        values, payoff = problem.matrices.at(outcome.point), outcome.payoff
    better = Offer.from_mean_prices(window, values[buy], values[sell])
    return better, payoff - clearing.aim(operator)


def reshare(
    clearing: Clearing, community: Community, customers: Customers, rationed: bool
) -> tuple[Offer, float]:
    """An offer that wins another share in the steps where that promises most, and its gain.

    With the loads held, an operator narrows its spread on the side that has less energy, and its margin is a
    parabola in that narrowing. Each step's vertex, or a point on the way, is tried on the alliances.
    """
    operator = community.operator
    best = start = clearing.customs[operator]
    window, cost = start.offer.window, clearing.prices[operator, "electricity"]
    rules, tariffs = window.scenario.market.region, window.tariffs
    base, gain = rules.choice_base, rules.choice_gain
    widest_per_h = (tariffs["grid_buy"] - cost) * start.bought_kw + (
        cost - tariffs["grid_sell"]
    ) * start.sold_kw
    conceded_per_h = start.offer.grid_spread * np.minimum(start.bought_kw, start.sold_kw)
    slope, curvature = gain * widest_per_h - base * conceded_per_h, 2 * gain * conceded_per_h
    narrowing = np.clip(np.divide(slope, curvature, out=(slope >= 0) * 1.0, where=curvature > 0), 0, 1)
    vertex = np.array([start.bought_kw < start.sold_kw, start.bought_kw >= start.sold_kw]) * narrowing
    promise = window.hours * (
        (base + gain * narrowing) * (widest_per_h - conceded_per_h * narrowing)
        - (start.offer.share * start.turnover_per_h - cost * start.served_kw)
    )
    worth_trying = 0.1 * rules.tolerance * clearing.stake(operator)
    for step in np.argsort(-promise)[: min(_MOST_STEPS, int((promise > worth_trying).sum()))]:
        for way in (1.0, 0.5, 0.2):
            shares = np.array([best.offer.discount, best.offer.premium])
            shares[:, step] += way * (vertex[:, step] - shares[:, step])
            tried = customers.answer(Offer.nearest(window, *shares))
            if clearing.margin(operator, tried) > clearing.margin(operator, best):
                best = tried
                break
    return best.offer, 0.0 if best is start else dispatch_gain(clearing, community, best, rationed)


def _trade(player: Player, clearing: Clearing, served_kw: Flow | Array, rationed: bool) -> Owed:
    """Give an operator its trades at the posted prices. Returns what its hub then owes."""
    region, operator, window = clearing.region, player.name, clearing.region.window
    owed_kw: dict[Carrier, list[Flow | Array]] = {"electricity": [served_kw], "heat": []}
    for carrier in CARRIERS if operator == window.scenario.host else ():
        owed_kw[carrier].append(clearing.losses.hosts_kw[carrier])
    for index, route in enumerate(region.routes):
        name = f"{route.carrier} from {route.seller} to {route.buyer}"
        terms: dict[str, Any] = {
            "most_kw": clearing.sent_kw[index] if rationed else region.limits_kw[index],
            "price": clearing.prices[route.seller, route.carrier],
            "hours": window.hours,
        }
        if operator == route.seller:
            owed_kw[route.carrier].append(player.add(sale, name, **terms)["sent_kw"])
        elif operator == route.buyer:
            trade = player.add(
                purchase,
                name,
                loss_share=route.loss_share,
                loss_per_kw=route.loss_per_kw,
                most_line_loss_kw=route.loss_per_kw * route.most_kw**2,
                touching_kw=clearing.sent_kw[index] + np.array(_TANGENTS)[:, None] * route.most_kw,
                **terms,
            )
            owed_kw[route.carrier].append(region.carry(trade, index))
    return owed_kw
