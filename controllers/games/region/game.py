"""One horizon of the `region` game: first each community alone, then all of them trading."""

import numpy as np

from equiwatt.controllers.games.region.alliances import Tie
from equiwatt.controllers.games.region.communities import Community, form_communities, shiftable_kwh
from equiwatt.controllers.games.region.disturbance import skies_of
from equiwatt.controllers.games.region.negotiation import committed, negotiate
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.games.region.outcome import community_payoffs, plan_of
from equiwatt.controllers.games.region.rounds import Rounds
from equiwatt.controllers.games.region.routes import find_routes, traders
from equiwatt.controllers.games.region.setting import Region
from equiwatt.controllers.games.region.transit import Transit
from equiwatt.controllers.window import Window, regrid
from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Array, Json, Plan


class RegionGame:
    """Operators lead their own communities, and trade with each other as equals."""

    def __init__(self, site: Site, ties: list[Tie] | None) -> None:
        self._site, self._ties = site, ties
        self._routes = find_routes(site)
        self._formed: tuple[Array, list[Community]] | None = None

    def play(self, window: Window) -> Plan:
        # Alliances form on the first horizon's shiftable loads, and last for the run.
        shiftable = np.asarray(window.memory["shiftable_kwh"]) if window.memory else shiftable_kwh(window)
        if self._formed is None or not np.array_equal(self._formed[0], shiftable):
            self._formed = shiftable, form_communities(self._site, self._ties, shiftable)
        transit = Transit.before(window, self._routes)
        region = Region.of(window, self._formed[1], self._routes, transit.arriving_kw(window, self._routes))

        rounds, alone, compared = _negotiate(region)
        plan = plan_of(rounds, community_payoffs(compared), window)
        if rounds is alone and self._routes:
            plan.details["notes"].append(
                "The communities do not trade, as their users would lose more by it than the operators gain."
            )
        plan.memory = transit.memory(window, rounds.clearing.sent_kw) | {
            "shiftable_kwh": shiftable,
            "alone": _curves(alone),
            "trading": _curves(rounds),
        }
        return plan


def _negotiate(region: Region) -> tuple[Rounds, Rounds, Rounds]:
    """The rounds to dispatch, those without trade, and the latter under the former's PV estimates."""
    window, skies = region.window, skies_of(region.window)
    first = not (window.guess or window.previous)
    thorough = first or window.scenario.market.method != "fast"

    def resumed(region: Region, key: str) -> Rounds:
        imports_kw = {name: _earlier(window, key, "import_kw", name) for name in skies}
        estimates_kw = {name: sky.evolve(imports_kw[name]).estimate_kw for name, sky in skies.items()}
        return Rounds(region, skies, estimates_kw, _earlier_offers(window, key))

    alone = resumed(region.closed(), "alone")
    if not region.routes:
        alone = negotiate(alone, thorough)
        return alone, alone, alone
    # After a guess, its offers are already those for this horizon.
    compared = alone = negotiate(alone) if window.guess is None else committed(alone)
    trading = Rounds(region, skies, alone.estimates_kw, alone.offers) if first else resumed(region, "trading")
    trading = negotiate(trading, thorough)
    # A community is no richer or poorer for expecting other weather.
    if any((alone.estimates_kw[name] != trading.estimates_kw[name]).any() for name in skies):
        compared = committed(Rounds(region.closed(), skies, trading.estimates_kw, alone.offers))
    if trading.welfare >= compared.welfare or not trading.clearing.sent_kw.any():
        return trading, alone, compared
    alone = negotiate(alone, thorough)
    return alone, alone, alone


def _curves(rounds: Rounds) -> Json:
    """What the next plan starts from."""
    return {
        "discount": {name: offer.discount for name, offer in rounds.offers.items()},
        "premium": {name: offer.premium for name, offer in rounds.offers.items()},
        "import_kw": {name: rounds.import_kw(name) for name in rounds.skies},
    }


def _earlier(window: Window, key: str, curve: str, operator: str) -> Array:
    """One of the last plan's `_curves` on this window's steps. Zero if there is no such plan."""
    plan = window.guess or window.previous
    if plan is None:
        return np.zeros(window.steps)
    return regrid(np.asarray(plan.memory[key][curve][operator]), plan.edges_s, window.edges_s)


def _earlier_offers(window: Window, key: str) -> dict[str, Offer]:
    return {
        name: Offer.nearest(
            window, _earlier(window, key, "discount", name), _earlier(window, key, "premium", name)
        )
        for name in traders(window.scenario)
    }
