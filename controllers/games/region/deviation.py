"""What an operator could gain alone, if it may buy and sell any amount at the prices that the others post."""

from dataclasses import replace

import numpy as np

from equiwatt.controllers.games.region.communities import Community
from equiwatt.controllers.games.region.exchange import Clearing
from equiwatt.controllers.games.region.followers import Followers
from equiwatt.controllers.games.region.hub import Hub
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.games.region.routes import CARRIERS
from equiwatt.controllers.optim.expression import Expr, Term
from equiwatt.controllers.optim.program import Block, Program, compile_blocks
from equiwatt.controllers.optim.qp import solve_independently
from equiwatt.controllers.pricing import PricingProblem, find_equilibrium
from equiwatt.scenarios.messages import Carrier, Plan

_TANGENTS = (-0.3, -0.03, 0.0, 0.03, 0.3)  # distances from the planned trade, as shares of a route's limit


def dispatch_gain(clearing: Clearing, community: Community) -> float:
    """An upper limit on the gain from other trades and another dispatch, under the same offer to its users.

    The operator's problem is written afresh, and the limit is Clarabel's dual objective. The rounds use PIQP.
    """
    operator = community.operator
    block, custom = Program().block(operator), clearing.customs[operator]
    owed_kw = _trade_freely(block, clearing, custom.served_kw)
    Hub(block, clearing.region.window, community, owed_kw, custom.heat_kw)
    _, least_cost = solve_independently(compile_blocks([block]))
    return custom.revenue - least_cost - clearing.aim(operator)


def reprice(clearing: Clearing, community: Community, afresh: bool) -> tuple[Offer, float]:
    """The best offer that the pricing engine finds among those that win the same share, and its gain.

    With the share held, eq. 36 fixes the sum of discount and premium, and what is left is the engine's game.
    Unless `afresh`, it starts from the present offer.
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
    owed_kw = _trade_freely(problem.leader, clearing, followers.net_kw * share)
    Hub(problem.leader, window, community, owed_kw, followers.heat_kw)

    present = Plan(
        window.edges_s, {}, prices={"mean_buy": offer.mean_buy_price, "mean_sell": offer.mean_sell_price}
    )
    found = find_equilibrium(
        problem, replace(window, previous=None, guess=None if afresh else present, models_folder=None)
    )
    better = Offer.from_mean_prices(window, buy.value(found.point), sell.value(found.point))
    return better, found.leader_payoff - clearing.aim(operator)


def _trade_freely(block: Block, clearing: Clearing, served_kw: Term) -> dict[Carrier, Term]:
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
        sent_kw = block.variable(name, none_kw, route.most_kw)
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
