"""The roles that a game needs of a site."""

from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.spec.scenario import Scenario


def missing_roles(scenario: Scenario, *roles: str) -> list[Problem]:
    return [
        Problem(
            "parties",
            f"the {scenario.market.game} game needs a party with the role {role} that owns a device",
        )
        for role in roles
        if not scenario.devices_of(*scenario.parties_with(role))
    ]
