"""`market.community.mean_price_cap`: prices under which no consumer is worse off than under the tariffs.

A cap on a plain mean would not do that, since the leader could be cheap at night and dear at the peak. Here
the mean is weighted by a consumer's reference: what it would buy under the tariffs. If the reference costs no
more at the posted prices, the consumer can keep to it and lose nothing, and its best answer is better still.

A run never carries out a whole plan, so each consumer has two accounts of the day so far, and the rest of the
day may spend only the lesser. The first is for the mean price itself. The second is for what the consumer
really bought, less what it gave up by leaving its reference for prices that may never come.

A debt goes on to the next day, and a credit lapses. Forecast errors are in neither account.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.models.balances import pay_tariffs
from equiwatt.controllers.models.party import PartyModel
from equiwatt.controllers.optim.components import Block, Formula
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Program
from equiwatt.controllers.optim.recipe import Flow
from equiwatt.controllers.pricing import PricingProblem
from equiwatt.controllers.pricing.answers import answers_apart
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Json, Plan

_CURVES = ("electricity", "heat")
_SAME_KW = 1e-5  # of a consumer's largest draw
_SHORT = 1e-6  # of a day's bill: less is rounding


def capped_bill(b: Block) -> None:
    """Σ (electricity_price[t]·bought[t] + heat_price[t]·heat[t])·hours[t] over a local day ≤ allowed"""

    def rule(b: Block, day: int) -> Formula:
        per_h = {
            t: b.bought_kw[t] * b.electricity_price[t] + b.heat_kw[t] * b.heat_price[t]
            for t in b.day_hours_columns[day]
        }
        return sum(b.day_hours[day, t] * per_h[t] for t in per_h) <= b.allowed[day]

    b.mean_price = pyo.Constraint(b.allowed.index_set(), rule=rule)


def given_first_step(b: Block) -> None:
    """flow[0] = given"""
    b.as_planned = pyo.Constraint(expr=b.flow_kw[0] == b.given_kw)


@dataclass(frozen=True)
class _Reference:
    """A consumer's best plan under the tariffs."""

    net_kw: Array  # electricity and heat × steps
    cost: float


class PriceCap:
    """Adds the cap to a problem that has the curves `electricity` and `heat`."""

    def __init__(self, window: Window, problem: PricingProblem, share: float) -> None:
        self._window, self._notes = window, list[str]()
        tariffs = np.array([problem.postings[name].tariff for name in _CURVES])
        self._caps = tariffs - (1 - share) * np.abs(tariffs)
        lowest = np.array([problem.postings[name].low for name in _CURVES])
        consumers = [name for name in window.scenario.parties_with("consumer") if window.devices_of(name)]
        self._references = _at_tariffs(window, dict.fromkeys(consumers))
        self._unspent = {name: _unspent(window, name) for name in consumers}
        for name, reference in self._references.items():
            bought_kw = _bought_kw(reference.net_kw)
            allowed, least = (
                np.bincount(window.days, (prices * bought_kw).sum(axis=0) * window.hours)
                for prices in (self._caps, lowest)
            )
            if (least - allowed > _SHORT * np.abs(allowed)).any() and window.previous is None:
                self._notes.append(
                    f"even the lowest prices are above market.community.mean_price_cap for {name}, "
                    "so those are posted"
                )
            allowed[0] += self._unspent[name].min()
            problem.limits.add(
                capped_bill,
                name,
                electricity_price=problem.curves["electricity"],
                heat_price=problem.curves["heat"],
                bought_kw=bought_kw[0],
                heat_kw=bought_kw[1],
                day_hours=window.day_hours,
                allowed=np.maximum(allowed, least),  # a debt that is left goes on to the next day
            )

    def enter(self, plan: Plan) -> None:
        """Put into a plan what the next one needs to keep the accounts."""
        window, planned_kw, strayed = self._window, {}, {}
        for name, reference in self._references.items():
            own = [plan.schedules[device] for device in window.devices_of(name)]
            planned_kw[name] = np.array([sum(each[flow] for each in own) for flow in ("p_kw", "heat_kw")])
            apart_kw = np.abs(planned_kw[name] - reference.net_kw)[:, 0].max()
            if apart_kw > _SAME_KW * np.abs(reference.net_kw).max():
                strayed[name] = planned_kw[name][:, 0]
        resumed = _at_tariffs(window, strayed) if strayed else {}
        margins = self._caps - np.array([plan.prices[name] for name in _CURVES])
        accounts: Json = {}
        for name, reference in self._references.items():
            saved_per_h = np.array(
                [(margins * _bought_kw(kw)).sum(axis=0) for kw in (reference.net_kw, planned_kw[name])]
            )
            saved_per_h[1, 0] -= (resumed.get(name, reference).cost - reference.cost) / window.hours[0]
            accounts[name] = {"unspent": self._unspent[name], "saved_per_h": saved_per_h}
        plan.memory = plan.memory | {"price_cap": accounts}
        if self._notes:
            plan.details = plan.details | {"notes": [*plan.details.get("notes", []), *self._notes]}


def _bought_kw(net_kw: Array) -> Array:
    """Electricity that is fed in earns the grid's price in the market too, so it does not count."""
    return np.maximum(net_kw, 0)


def _at_tariffs(window: Window, first_step_kw: Mapping[str, Array | None]) -> dict[str, _Reference]:
    """Each consumer's best plan, after drawing this much electricity and heat in the first step, if given."""
    program = Program(window.steps)
    models = {name: PartyModel(program.player(name), window, [name], follower=True) for name in first_step_kw}
    for name, model in models.items():
        pay_tariffs(model)
        if (given_kw := first_step_kw[name]) is not None:
            for key, flow, kw in zip(_CURVES, _flows(model), given_kw.tolist(), strict=True):
                if flow.ports:
                    model.player.add(given_first_step, key, flow_kw=flow, given_kw=kw)
    values = answers_apart(Matrices(program), window)
    return {
        name: _Reference(np.array([values[flow] for flow in _flows(model)]), values.cost(model.player))
        for name, model in models.items()
    }


def _flows(model: PartyModel) -> tuple[Flow, Flow]:
    return model.p_kw, model.heat_kw


def _unspent(window: Window, consumer: str) -> Array:
    """Its two accounts, from the steps that have passed. At midnight a credit lapses, and a debt stays."""
    previous, clock = window.previous, window.scenario.time
    if previous is None or "price_cap" not in previous.memory:
        return np.zeros(2)
    account, now_s = previous.memory["price_cap"][consumer], int(window.edges_s[0])
    past_h = np.diff(np.minimum(previous.edges_s, now_s)) / 3600
    today = np.array(
        [clock.local(int(at)).date() == clock.local(now_s).date() for at in previous.edges_s[:-1]]
    )
    before = account["unspent"] + account["saved_per_h"] @ (past_h * ~today)
    return np.asarray(
        (before if today[0] else np.minimum(before, 0)) + account["saved_per_h"] @ (past_h * today)
    )
