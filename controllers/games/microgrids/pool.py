"""Peer trade (eqs. 13-14): members send to a pool and receive from it, less the loss on the way."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np

from equiwatt.controllers.models.devices import Context
from equiwatt.controllers.models.party import PartyModel
from equiwatt.controllers.optim.expression import Expr
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Trade

# A trade must gain this many tie-breaks for each kWh, so that none is made for the tie-breaks' sake.
_HURDLE = 2.0
_NOISE = 1e-6  # of a member's range of power
_MOST_LOST = 0.25  # on either leg: beyond this, a tangent to the feeder's loss means nothing


class Pool:
    """The trades of one scenario."""

    def __init__(self, window: Window, models: Mapping[str, PartyModel]) -> None:
        self._window = window
        self.sent_kw: dict[str, Expr] = {}
        self.received_kw: dict[str, Expr] = {}
        self._noise_kw: dict[str, float] = {}
        tie_price = window.scenario.market.tie_break * window.price_scale
        for name, model in models.items():
            low_kw, high_kw = model.block.program.range(model.p_kw)
            context = Context(name, model.block, window, model.hours, {}, tie_price)
            self.sent_kw[name] = context.decision("sent_kw", 0.0, np.maximum(-low_kw, 0))
            self.received_kw[name] = context.decision("received_kw", 0.0, np.maximum(high_kw, 0))
            self._noise_kw[name] = _NOISE * float(np.abs([low_kw, high_kw]).max())
            model.block.cost(self.sent_kw[name] * (model.hours * _HURDLE * tie_price), real=False)
        self._arriving_in, self._arriving_out = _arriving(window, models)
        surplus_kw = (
            self.sent_kw[name] * self._arriving_in[name] - self.received_kw[name] / self._arriving_out[name]
            for name in models
        )
        next(iter(models.values())).block.equal(Expr.total(surplus_kw, window.steps), 0.0)

    def trades(self, point: Array) -> list[Trade]:
        """One for each ordered pair, with no price yet. Each sender serves the receivers pro rata."""
        sent_kw = {name: self._clean(name, kw, point) for name, kw in self.sent_kw.items()}
        taken_kw = {
            name: self._clean(name, kw, point) / self._arriving_out[name]
            for name, kw in self.received_kw.items()
        }
        total_kw = np.sum(list(taken_kw.values()), axis=0)
        total_kw[total_kw == 0] = np.inf
        trades = []
        for seller, buyer in permutations(sent_kw, 2):
            kw = sent_kw[seller] * taken_kw[buyer] / total_kw
            arriving = self._arriving_in[seller] * self._arriving_out[buyer]
            trades.append(Trade(seller, buyer, "electricity", kw, kw * arriving, np.zeros(len(kw))))
        return trades

    def _clean(self, name: str, power_kw: Expr, point: Array) -> Array:
        values = power_kw.value(point)
        return np.where(values > self._noise_kw[name], values, 0.0)


def _arriving(window: Window, models: Mapping[str, PartyModel]) -> tuple[dict[str, Array], dict[str, Array]]:
    """The share of a member's power that reaches the pool, and the share from the pool that reaches it.

    A trade adds the difference of its ends' marginal losses. Loss is quadratic, so its fair part of the whole
    is half of that. The pool lies at the median member. Relieving the feeder earns nothing.
    """
    factors = np.array([_loss_factor(window, name) for name in models])
    halves = (factors - np.median(factors, axis=0)) / 2
    inward, outward = (1 - np.clip(sign * halves, 0, _MOST_LOST) for sign in (-1, 1))
    return dict(zip(models, inward, strict=True)), dict(zip(models, outward, strict=True))


def _loss_factor(window: Window, member: str) -> Array:
    """The mean over the buses of a member's devices."""
    known, devices = window.network.loss_factors, window.scenario.devices_of(member).values()
    factors = [known[d.bus] for d in devices if d.bus in known and "electricity" in d.carriers]
    return np.asarray(np.mean(factors, axis=0)) if factors else np.zeros(window.steps)
