"""The rounds of section 4.5.2: operators reprice, trades clear, disturbers answer, until nobody gains."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from equiwatt.controllers.disturber import Evolution
from equiwatt.controllers.games.region.commitment import Commitment
from equiwatt.controllers.games.region.deviation import dispatch_gain, reprice, reshare
from equiwatt.controllers.games.region.disturbance import Sky, with_estimates
from equiwatt.controllers.games.region.exchange import Losses, clear
from equiwatt.controllers.games.region.followers import Custom, Customers
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.games.region.repricing import PriceStep
from equiwatt.controllers.games.region.setting import Region
from equiwatt.controllers.pricing.certificate import Claim
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array

_FIRST_CAUTION, _LEAST_CAUTION = 0.02, 1e-3
_MOST_SETTLINGS = 30
_SETTLED, _NEARLY_SETTLED = 1e-6, 1e-3  # of the largest power


class Rounds:
    """`clearing` always holds a dispatch that balances. A change of prices stays only if the operators'
    summed payoff rises by it, so prices cannot go round in a circle."""

    def __init__(
        self,
        region: Region,
        skies: Mapping[str, Sky],
        estimates_kw: dict[str, Array],
        offers: Mapping[str, Offer],
    ) -> None:
        self._region, self.skies = region, skies
        self._rules = region.window.scenario.market.region
        self.played = 0
        self._price_gains: dict[str, float] = {}
        self.deviations: dict[
            str, Offer
        ] = {}  # offers that pay their authors, but not all operators together
        self._caution = {operator: np.full(region.window.steps, _FIRST_CAUTION) for operator in offers}
        self._last_moves = dict.fromkeys(offers, np.zeros((2, region.window.steps)))
        self._believe(estimates_kw, offers, Losses.first(region))

    @property
    def offers(self) -> dict[str, Offer]:
        return {operator: custom.offer for operator, custom in self.clearing.customs.items()}

    @property
    def welfare(self) -> float:
        """Of all operators and users, less the penalties for any limit that an operator breaks."""
        customs = self.clearing.customs
        return self.clearing.worth + sum(self.customers[name].payoff(customs[name]) for name in customs)

    @property
    def commitment(self) -> Commitment | None:
        return self._region.commitment

    @property
    def switches(self) -> bool:
        """Whether any unit can be turned on or off in this horizon."""
        return bool(
            self.commitment
            or self.clearing.values.matrices.integer.any()
            or any(each.problem.matrices.integer.any() for each in self.customers.values())
        )

    @property
    def rounds_left(self) -> int:
        return self._rules.max_rounds - self.played

    @property
    def price_regret(self) -> float:
        """The most that the last search for better offers found, as a share of an operator's stake."""
        return max(gain / self.clearing.stake(name) for name, gain in self._price_gains.items())

    def holding(self, commitment: Commitment) -> "Rounds":
        """New rounds that start from these offers and estimates."""
        return Rounds(
            replace(self._region, commitment=commitment), self.skies, self.estimates_kw, self.offers
        )

    def after_deviation(self) -> "Rounds":
        """A copy in which the operator with the most to gain has made its offer, and all have answered."""
        operator = max(self.deviations, key=lambda name: self._price_gains[name] / self.clearing.stake(name))
        customs = {
            **self.clearing.customs,
            operator: self.customers[operator].answer(self.deviations[operator]),
        }
        after = copy(self)
        after.played, after._price_gains = self.played + 1, {}
        after.clearing = clear(self._region, customs, self.clearing.losses)
        after._settle()
        after._disturb()
        after.deviations = after._better_offers(thorough=False, rationed=True)
        return after

    def claims(self) -> dict[str, Claim]:
        """Of all alliances."""
        customs = self.clearing.customs
        return {
            name: claim
            for operator, customers in self.customers.items()
            for name, claim in customers.claims(customs[operator]).items()
        }

    def play(self, thorough: bool = False) -> None:
        """If `thorough`, the pricing engine's first search starts afresh, by the scenario's method."""
        while self.played < self._rules.max_rounds:
            self._region.window.check_deadline()
            self.played += 1
            self._price_gains, self.deviations = {}, {}
            stepped = self._step_prices()
            # The first step settles most of the plan. Finer ones are wasted on an estimate that will move.
            disturbed = (self.played == 1 or not stepped) and self._disturb()
            if stepped or disturbed:
                continue
            self._settle()
            if not self._take_better_offers(thorough):
                return
            thorough = False
        self._settle()
        self._price_gains = {}

    def regrets(self) -> dict[str, float]:
        """Of the operators and their disturbers."""
        clearing, regrets = self.clearing, {}
        if not self._price_gains:
            self._better_offers(thorough=False, rationed=True)
        for community in clearing.region.communities:
            operator = community.operator
            gain = dispatch_gain(
                clearing, community, clearing.customs[operator], rationed=False, switching=True
            )
            gain = max(gain, self._price_gains[operator], 0.0)
            regrets[operator] = gain / clearing.stake(operator)
        for operator, answer in self.disturbers().items():
            gain = self.skies[operator].gain(answer, self.estimates_kw[operator])
            regrets[f"{operator} disturber"] = gain / clearing.stake(operator)
        return regrets

    def import_kw(self, operator: str) -> Array:
        """What a community, operator and users together, takes from the grid in the plan (eq. 18)."""
        custom, hub = self.clearing.customs[operator], self.clearing.hubs[operator]
        users_kw = custom.bought_kw - custom.sold_kw - custom.served_kw
        return self.clearing.values[hub.lacking_kw["electricity"]] + users_kw

    def disturbers(self) -> dict[str, Evolution]:
        return {operator: sky.evolve(self.import_kw(operator)) for operator, sky in self.skies.items()}

    def _believe(self, estimates_kw: dict[str, Array], offers: Mapping[str, Offer], losses: Losses) -> None:
        self.estimates_kw = estimates_kw
        window = with_estimates(self._region.window, self.skies, estimates_kw)
        self._region = region = replace(self._region, window=window)
        self.customers = {
            each.operator: Customers(window, each, region.commitment) for each in region.communities
        }
        customs = {
            name: self.customers[name].answer(replace(offer, window=window)) for name, offer in offers.items()
        }
        self.clearing = clear(region, customs, losses)
        self._settle()

    def _disturb(self) -> bool:
        moves = {
            operator: answer.estimate_kw
            for operator, answer in self.disturbers().items()
            if self.skies[operator].gain(answer, self.estimates_kw[operator]) > self._enough(operator)
        }
        if moves:
            self._believe(self.estimates_kw | moves, self.offers, self.clearing.losses_caused())
        return bool(moves)

    def _enough(self, operator: str) -> float:
        return self._rules.tolerance * self.clearing.stake(operator)

    def _settle(self, error: float = _SETTLED) -> None:
        """Clear again until the losses that the trades cause are those that they were cleared with."""
        for _ in range(_MOST_SETTLINGS):
            clearing, caused = self.clearing, self.clearing.losses_caused()
            powers_kw = [clearing.sent_kw, *(custom.bought_kw for custom in clearing.customs.values())]
            largest_kw = max(*(power_kw.max(initial=0.0) for power_kw in powers_kw), 1.0)
            if clearing.losses.distance_kw(caused, self._region.routes) <= error * largest_kw:
                return
            self.clearing = clear(self._region, clearing.customs, caused)
        raise PlanningError(
            "the trades and the networks' losses do not settle; the losses are too large a share"
        )

    def _step_prices(self) -> bool:
        """Whether a step was worth trying."""
        self._settle(_NEARLY_SETTLED)
        old = self.clearing
        steps = {
            name: PriceStep(
                custom,
                self.customers[name].pull(custom, old.prices[name, "electricity"], old.prices[name, "heat"]),
                self._caution[name],
            )
            for name, custom in old.customs.items()
        }
        proposal = clear(self._region, old.customs, old.losses, steps)
        if proposal.worth - old.worth <= 0.3 * min(map(self._enough, steps)):
            return False
        customs = dict(old.customs)
        for name, offer in proposal.offers.items():
            before, tried = customs[name], self.customers[name].answer(offer)
            move = np.array([offer.discount - before.offer.discount, offer.premium - before.offer.premium])
            # A price that turns back has crossed a kink in the alliances' answer.
            turned = (move * self._last_moves[name]).sum(axis=0) < 0
            self._last_moves[name] = move
            if proposal.margin(name, tried) > proposal.margin(name, before):
                customs[name], factor = tried, np.where(turned, 3.0, 0.4)
            else:
                # The model is exact in the steps whose loads stayed put.
                answers_kw = [tried.bought_kw - before.bought_kw, tried.sold_kw - before.sold_kw]
                blame = np.abs(answers_kw).sum(axis=0) * np.abs(move).sum(axis=0)
                factor = 1 + 7 * np.sqrt(blame / blame.max()) if blame.any() else np.full(len(blame), 4.0)
            self._caution[name] = np.maximum(self._caution[name] * factor, _LEAST_CAUTION)
        if not self._adopt(customs):
            self._caution = {name: 3 * caution for name, caution in self._caution.items()}
        return True

    def _adopt(self, customs: Mapping[str, Custom], least_gain: float = 0.0) -> bool:
        if all(custom is self.clearing.customs[name] for name, custom in customs.items()):
            return False
        trial = clear(self._region, customs, self.clearing.losses)
        if trial.worth <= self.clearing.worth + least_gain:
            return False
        self.clearing = trial
        return True

    def _better_offers(self, thorough: bool, rationed: bool) -> dict[str, Offer]:
        offers = {}
        for community in self._region.communities:
            operator = community.operator
            offer, self._price_gains[operator] = max(
                reprice(self.clearing, community, thorough, rationed),
                reshare(self.clearing, community, self.customers[operator], rationed),
                key=lambda found: found[1],
            )
            if self._price_gains[operator] > self._enough(operator):
                offers[operator] = offer
        return offers

    def _take_better_offers(self, thorough: bool) -> bool:
        """An offer that pays only with trades that the others would not make is no deviation."""
        for rationed in (False, True):
            offers = self._better_offers(thorough and not rationed, rationed)
            taken = [self._move_towards(operator, offer) for operator, offer in offers.items()]
            if any(taken) or not offers:
                break
        self.deviations = {} if any(taken) else offers
        return any(taken)

    def _move_towards(self, operator: str, aim: Offer) -> bool:
        start = self.offers[operator]
        for way in (1.0, 0.5, 0.2):
            discount = start.discount + way * (aim.discount - start.discount)
            offer = Offer.nearest(start.window, discount, start.premium + way * (aim.premium - start.premium))
            customs = {**self.clearing.customs, operator: self.customers[operator].answer(offer)}
            if self._adopt(customs, least_gain=0.3 * self._enough(operator)):
                return True
        return False
