"""What an operator could gain alone, at the prices that the others post.

It may buy and sell any amount; or if `rationed`, no more than its partners have agreed to (eq. 45).
"""

from dataclasses import replace

import numpy as np

from equiwatt.controllers.games.region.communities import Community
from equiwatt.controllers.games.region.exchange import Clearing
from equiwatt.controllers.games.region.followers import Custom, Customers, Followers
from equiwatt.controllers.games.region.hub import Hub
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.games.region.routes import CARRIERS
from equiwatt.controllers.optim.expression import Expr, Term
from equiwatt.controllers.optim.program import Block, Program, compile_blocks
from equiwatt.controllers.optim.qp import solve_independently
from equiwatt.controllers.pricing import PricingProblem, find_equilibrium
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.fast import find_prices
from equiwatt.scenarios.messages import Carrier

_MOST_STEPS = 10  # in which another share is tried
_TANGENTS = (-0.3, -0.03, 0.0, 0.03, 0.3)  # distances from the planned trade, as shares of a route's limit


def dispatch_gain(clearing: Clearing, community: Community, custom: Custom, rationed: bool) -> float:
    """An upper limit on the gain from serving `custom` with the best trades and dispatch.

    The operator's problem is written afresh, and the limit is Clarabel's dual objective. The rounds use PIQP.
    """
    operator = community.operator
    block = Program().block(operator)
    owed_kw = _trade(block, clearing, custom.served_kw, rationed)
    Hub(block, clearing.region, community, owed_kw, custom.heat_kw)
    _, least_cost = solve_independently(compile_blocks([block]))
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
    problem = PricingProblem(operator)
    if window.scenario.market.region.choice_gain:
        conceded = offer.grid_spread * share * (offer.discount + offer.premium)
        buy = problem.curve("mean_buy", grid_buy - conceded, grid_buy)
        sell = buy - grid_buy + conceded + grid_sell
    else:  # every offer wins the same share
        conceded = offer.grid_spread * share
        buy = problem.curve("mean_buy", grid_buy - conceded, grid_buy)
        sell = problem.curve("mean_sell", grid_sell, grid_sell + conceded)
        problem.limits.at_most(sell - buy, conceded - offer.grid_spread)
    followers = Followers(problem, window, community, (buy, sell, Expr.of(window.tariffs["heat"])))
    # The engine gives the leader the users' whole bills, so it passes on the grid's part.
    grids_per_h = (followers.net_kw * grid_buy + followers.sold_kw * offer.grid_spread) * (1 - share)
    problem.leader.cost(grids_per_h * window.hours)
    owed_kw = _trade(problem.leader, clearing, followers.net_kw * share, rationed)
    Hub(problem.leader, clearing.region, community, owed_kw, followers.heat_kw)

    if thorough:
        found = find_equilibrium(problem, replace(window, previous=None, guess=None, models_folder=None))
        point, payoff = found.point, found.leader_payoff
    else:
        present = problem.scaled_prices(
            {"mean_buy": offer.mean_buy_price, "mean_sell": offer.mean_sell_price}
        )
        outcome = find_prices(Bilevel(problem), present, window.check_deadline)
        point, payoff = outcome.point, outcome.payoff
    better = Offer.from_mean_prices(window, buy.value(point), sell.value(point))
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


def _trade(block: Block, clearing: Clearing, served_kw: Term, rationed: bool) -> dict[Carrier, Term]:
    """Write the trades of the block's operator at the posted prices. Returns what its hub then owes."""
    region, operator = clearing.region, block.name
    window = region.window
    owed_kw: dict[Carrier, Term] = {"electricity": served_kw, "heat": 0.0}
    if operator == window.scenario.host:
        owed_kw = {carrier: owed_kw[carrier] + clearing.losses.hosts_kw[carrier] for carrier in CARRIERS}
    for index, route in enumerate(region.routes):
        if operator not in (route.seller, route.buyer):
            continue
        name, none_kw = f"{route.carrier}_from_{route.seller}_to_{route.buyer}", np.zeros(window.steps)
        sent_kw = block.variable(
            name, none_kw, clearing.sent_kw[index] if rationed else region.limits_kw[index]
        )
        payment = sent_kw * (window.hours * clearing.prices[route.seller, route.carrier])
        if operator == route.seller:
            block.cost(-payment)
            owed_kw[route.carrier] = sent_kw + owed_kw[route.carrier]
            continue
        block.cost(payment)
        # Tangents understate a quadratic loss, so they can only overstate the gain.
        line_loss_kw = block.variable(f"{name}_loss_kw", none_kw, route.loss_per_kw * route.most_kw**2)
        for distance in _TANGENTS if route.loss_per_kw else ():
            at_kw = clearing.sent_kw[index] + distance * route.most_kw
            block.at_most((sent_kw * 2 - at_kw) * (route.loss_per_kw * at_kw), line_loss_kw)
        received_kw = region.carry(block, index, sent_kw, sent_kw * route.loss_share + line_loss_kw)
        owed_kw[route.carrier] = -received_kw + owed_kw[route.carrier]
    return owed_kw
