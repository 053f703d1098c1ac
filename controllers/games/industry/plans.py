"""A user's choice of a whole plan, while all others keep theirs."""

from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.games.industry.users import Choices, Users
from equiwatt.scenarios.messages import Array


@dataclass(frozen=True)
class Plans:
    """What any plan is worth to each user, in money."""

    users: Users
    utilities: Array  # users × steps × strategies, before the heat bill
    heat_bills: Array  # as `HeatPrice.all_bills` gives them

    def heat_bills_of(self, choices: Choices) -> Array:
        """Users × steps."""
        _, heat = self.users.intervals(choices)
        earlier = np.take_along_axis(heat, self.users.heat_price.earlier, axis=1)
        return np.asarray(self.heat_bills[*np.indices(heat.shape), heat, earlier])

    def payoffs(self, choices: Choices) -> Array:
        """Users × steps: each row as if that user alone played its row of `choices`."""
        own = np.take_along_axis(self.utilities, choices[..., None], axis=2)[..., 0]
        return np.asarray(own - self.heat_bills_of(choices))

    def best(self) -> Choices:
        """By dynamic programming. Each step depends on one earlier step at most, so the steps form trees."""
        price, intervals = self.users.heat_price, self.users.settings.heat_intervals
        count, steps, _ = self.utilities.shape
        rows = np.arange(count)
        table = np.where(self.users.allowed, self.utilities, -np.inf).reshape(count, steps, -1, intervals)
        worth = table.max(axis=2)  # of each heat interval, with the best that can follow from it
        answers = np.empty((count, steps, intervals), np.intp)  # to each interval of the earlier step
        for step in reversed(range(steps)):
            net = worth[:, step, :, None] - self.heat_bills[:, step]
            answers[:, step], linked = net.argmax(axis=1), price.linked[:, step]
            worth[rows[linked], price.earlier[linked, step]] += net.max(axis=1)[linked]
        heat = np.zeros((count, steps), np.intp)
        for step in range(steps):
            heat[:, step] = answers[rows, step, heat[rows, price.earlier[:, step]]]
        electric = np.take_along_axis(table.argmax(axis=2), heat[..., None], axis=2)[..., 0]
        return np.asarray(electric * intervals + heat)
