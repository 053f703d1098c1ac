"""A game in which a leader posts prices and convex followers answer."""

from copy import copy
from functools import cached_property

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.optim.components import Block
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Player, Program
from equiwatt.controllers.optim.recipe import Flow
from equiwatt.controllers.pricing.posting import Posting
from equiwatt.scenarios.messages import Array


def price_curve(b: Block) -> None:
    """lowest[t] ≤ price[t] ≤ highest[t]"""
    b.price = pyo.Var(b.steps, bounds=lambda b, t: (b.lowest[t], b.highest[t]))


class PricingProblem:
    """Followers' blocks read their own flows and the prices. The leader's may read any flow, but no price.

    A follower's bill is a block whose `payee` is the leader. The leader must be able to serve any answer, if
    only at a penalty. `limits` takes constraints among the prices, such as a cap on their average. The leader
    maximises its expected profit, plus `risk_weight` times its CVaR: the mean profit in the worst 1 −
    `confidence` of outcomes.
    """

    def __init__(self, leader: str, steps: int, risk_weight: float = 0.0, confidence: float = 0.95) -> None:
        self.risk_weight, self.confidence = risk_weight, confidence
        self.program = Program(steps)
        self.limits = self.program.player("prices", posts=True)
        self.leader = self.program.player(leader)
        self.followers: dict[str, Player] = {}
        self.curves: dict[str, Flow] = {}
        self.postings: dict[str, Posting] = {}  # for every curve, or for none
        self.probabilities: list[float] = []
        self.notes: set[str] = set()  # from the search, for the user

    def scenario(self, probability: float) -> None:
        """Begin a scenario, to which the blocks from here on belong.

        Curves come before the first. Costs are to be multiplied by the probability. Only constraints may join
        scenarios.
        """
        self.program.scenario = len(self.probabilities)
        self.probabilities.append(probability)

    def curve(self, name: str, low: Array, high: Array) -> Flow:
        """A price for each step, which the leader chooses."""
        self.curves[name] = self.limits.add(price_curve, name, lowest=low, highest=np.maximum(low, high))[
            "price"
        ]
        return self.curves[name]

    def post(self, name: str, posting: Posting) -> Flow:
        """A curve that people will see, and be billed by."""
        self.postings[name] = posting
        return self.curve(name, posting.low, posting.high)

    def follower(self, name: str) -> Player:
        self.followers[name] = self.program.player(name)
        return self.followers[name]

    @cached_property
    def matrices(self) -> Matrices:
        """Nothing may be added once this has been asked for."""
        return Matrices(self.program)

    def holding(self, point: Array) -> "PricingProblem":
        """The convex problem that is left with every unit on or off as it is in `point`."""
        held = copy(self)
        held.matrices = self.matrices.holding(point)
        return held

    def scaled_prices(self, curves: dict[str, Array]) -> Array:
        """The price variables at which the curves take these values."""
        matrices = self.matrices
        point = np.zeros(matrices.size)
        for name, curve in self.curves.items():
            steps, columns = matrices.columns_of(curve)
            point[columns] = curves[name][steps] / matrices.scale[columns]
        return point[matrices.columns(self.limits)]
