"""Whether a game's answer can be carried out and settled. A user's own game may return anything."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from equiwatt.controllers.window import Window
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Plan, parties_named


def check_plan(window: Window, plan: Plan) -> None:
    """Raises `PlanningError`, so that the run falls back."""
    if not isinstance(plan, Plan):
        raise PlanningError(f"the game returned {type(plan).__name__}, not a Plan")
    if not plan.edges_s[0] <= window.edges_s[0] < plan.edges_s[-1]:
        raise PlanningError("the plan's edges_s do not cover the present")
    for name in plan.schedules:
        if name not in window.scenario.devices:
            raise PlanningError(f"the plan has a schedule for {name!r}, which is not a device")
    shape = (len(plan.edges_s) - 1,)
    if not _are_sound([values for _, values in _curves(plan)], shape):
        for what, values in _curves(plan):
            if np.shape(values) != shape or not np.isfinite(values).all():
                raise PlanningError(f"the plan for {what} is not one finite number for each step")
    for what, values in (plan.prices | plan.network).items():
        if np.shape(values) != shape:
            raise PlanningError(f"the plan for {what} is not one number for each step")
    _check_parties(window, plan)


def _are_sound(curves: list[Any], shape: tuple[int]) -> bool:
    """All at once, which is quicker than one by one."""
    alike = all(isinstance(values, np.ndarray) and values.shape == shape for values in curves)
    return alike and bool(np.isfinite(np.array(curves)).all())


def _curves(plan: Plan) -> Iterator[tuple[str, Any]]:
    for name, schedule in plan.schedules.items():
        yield from ((f"{name}.{signal}", values) for signal, values in schedule.items())
    for supply in plan.supplies:
        curves = (supply.buy_price, supply.sell_price, supply.share)
        yield from ((f"the supply of {supply.party}", values) for values in curves if values is not None)
    for trade in plan.trades:
        curves = (trade.sent_kw, trade.received_kw, trade.price)
        yield from ((f"the trade from {trade.seller} to {trade.buyer}", values) for values in curves)
    yield from ((f"the payment for {transfer.purpose}", transfer.money_per_h) for transfer in plan.transfers)


def _check_parties(window: Window, plan: Plan) -> None:
    if unknown := sorted(parties_named(plan) - window.scenario.parties.keys()):
        raise PlanningError(
            f"the plan cannot be settled: the scenario has no party {', '.join(map(repr, unknown))}"
        )
    chain: TopologicalSorter[tuple[str, str]] = TopologicalSorter()
    for supply in plan.supplies:
        chain.add((supply.supplier, supply.carrier), (supply.party, supply.carrier))
    try:
        chain.prepare()
    except CycleError as error:
        circle = error.args[1][1:]
        parties = ", ".join(party for party, _ in circle)
        raise PlanningError(
            f"the plan cannot be settled: {parties} supply {circle[0][1]} in a circle"
        ) from error
