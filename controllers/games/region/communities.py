"""Who belongs to which community, and who knows whom."""

from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.games.region.alliances import Grouping, Tie, form_alliances, small_world
from equiwatt.controllers.games.region.routes import hub_place, traders
from equiwatt.controllers.window import Window
from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import ElectricLoad


@dataclass(frozen=True)
class Community:
    """An operator, and those who answer its prices."""

    operator: str
    followers: dict[str, list[str]]  # each alliance's members, by its name
    grouping: Grouping
    junction: str | None  # where it trades heat


def shiftable_kwh(window: Window) -> Array:
    """What each consumer could shift over the horizon (eq. 3), in the scenario's order."""
    energies = dict.fromkeys(window.scenario.parties_with("consumer"), 0.0)
    for name, device in window.scenario.devices.items():
        if isinstance(device, ElectricLoad) and device.owner in energies:
            demand_kw = np.maximum(window.forecasts[f"{name}.demand_kw"], 0)
            energies[device.owner] += device.shiftable_share * float(demand_kw @ window.hours)
    return np.array(list(energies.values()))


def form_communities(site: Site, ties: list[Tie] | None, shiftable: Array) -> list[Community]:
    """The host's first. Without `ties`, each community has a small world of its own."""
    scenario, communities = site.scenario, []
    energies = dict(zip(scenario.parties_with("consumer"), shiftable.tolist(), strict=True))
    for number, operator in enumerate(traders(scenario)):
        own = {user: energy for user, energy in energies.items() if scenario.operator_of(user) == operator}
        known = small_world(list(own), scenario.seed + number) if ties is None else ties
        grouping = (
            form_alliances(own, known, scenario.market.region.alliances) if own else Grouping([], 0, {}, [])
        )
        followers = {
            f"{operator} alliance {place}": members for place, members in enumerate(grouping.alliances, 1)
        }
        communities.append(Community(operator, followers, grouping, hub_place(site, operator, "heat")))
    return communities
