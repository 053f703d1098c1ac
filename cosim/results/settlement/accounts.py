"""One interval, settled on metered energy."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from equiwatt.results.settlement.billing import Payment, Period, Use, bill, settled_prices
from equiwatt.results.settlement.interval import Interval
from equiwatt.results.settlement.shortcomings import lack_costs
from equiwatt.scenarios.messages import GRID, Array


@dataclass(frozen=True)
class Settlement:
    payments: list[Payment]
    money: dict[str, float]  # by party: received less paid
    benefit: dict[str, float]  # by party: worth of its devices' service, less discomfort
    gas_kwh: float  # bought
    # What the grid, the gas supplier and upkeep are owed, from the meters and not from `payments`.
    owed_outside: float
    prices: dict[str, float]  # means over the interval, as `settled_prices` names them

    @property
    def payoffs(self) -> dict[str, float]:
        return {party: money + self.benefit[party] for party, money in self.money.items()}


def settle(interval: Interval) -> Settlement:
    """Each party's energy is netted over the interval, or over each part of it if the prices changed."""
    scenario, step_h = interval.scenario, interval.step_h
    upkeep_per_h, benefit_per_h = _rates_per_h(interval)
    flows_kw = (interval.p_kw, interval.heat_kw, interval.flows_kw("gas_kw"), interval.unmet_kw)
    by_party = np.array([interval.by_party(rates) for rates in (*flows_kw, upkeep_per_h)])  # as in `Use`
    # The loss of a step whose power flow failed is unknown, so nobody is billed for it.
    # The host bears what the network's own loads take, as it bears the loss.
    loss_kw = np.where(
        interval.solved, interval.feeder["loss_kw"] + interval.feeder.get("unmetered_kw", 0.0), 0.0
    )
    grid_kw = np.where(interval.solved, interval.feeder["grid_kw"], interval.p_kw.sum(axis=0))

    payments: list[Payment] = []
    benefit = interval.by_party(benefit_per_h).sum(axis=1) * step_h - lack_costs(interval)
    gas_kwh, owed = 0.0, float(upkeep_per_h.sum()) * step_h
    prices: dict[str, float] = defaultdict(float)
    for steps in interval.periods:
        tariffs, used = interval.tariffs[steps.start], by_party[:, :, steps].sum(axis=2) * step_h
        uses = {party: Use(*use) for party, use in zip(scenario.parties, used.T.tolist(), strict=True)}
        hours, loss_kwh = (steps.stop - steps.start) * step_h, float(loss_kw[steps].sum()) * step_h
        period = Period(hours, tariffs, uses, loss_kwh, *interval.plans[steps.start])
        billed = bill(scenario, period)
        payments += billed
        for key, price in settled_prices(scenario, period).items():
            prices[key] += price * ((steps.stop - steps.start) / len(interval.records))
        # Going without heat costs its user what it is compensated with. Else a market could raise its
        # welfare by leaving people cold.
        benefit -= np.array([use.unmet_heat_kwh for use in uses.values()]) * tariffs["unmet_heat"]
        bought_kwh = sum(max(use.gas_kwh, 0.0) for use in uses.values())
        gas_kwh += bought_kwh
        owed += bought_kwh * tariffs["gas"] + _grid_bill(
            float(grid_kw[steps].sum()) * step_h, billed, tariffs
        )

    money: dict[str, float] = defaultdict(float)
    for payment in payments:
        money[payment.payer] -= payment.amount
        money[payment.payee] += payment.amount
    parties = list(scenario.parties)
    benefits = dict(zip(parties, benefit.tolist(), strict=True))
    return Settlement(payments, {party: money[party] for party in parties}, benefits, gas_kwh, owed, prices)


def _rates_per_h(interval: Interval) -> tuple[Array, Array]:
    """Upkeep and benefit, each as devices × steps."""
    devices = interval.scenario.devices
    upkeep, benefit = np.zeros((2, len(devices), len(interval.records)))
    for position, (name, device) in enumerate(devices.items()):
        upkeep[position] = device.upkeep_per_h(interval.signals[name])
        benefit[position] = device.benefit_per_h(interval.signals[name])
    return upkeep, benefit


def _grid_bill(import_kwh: float, payments: list[Payment], tariffs: dict[str, float]) -> float:
    """The net import that the power flow found, at the buying price, plus the spread on what was sold.

    Several parties may each have an account with the grid, and one may sell while another buys. Only the
    spread depends on who did: a kWh that was metered and billed to nobody shows as a difference.
    """
    buy, sell = tariffs["grid_buy"], tariffs["grid_sell"]
    sold_kwh = -sum(
        payment.energy_kwh
        for payment in payments
        if payment.payee == GRID and math.isclose(payment.amount, payment.energy_kwh * sell)
    )
    return import_kwh * buy + sold_kwh * (buy - sell)
