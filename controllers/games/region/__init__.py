"""The `region` game of W. Li et al. 2022 (10.3390/en15041594).

Where it departs from the paper:

- Eqs. 1-7: on the dolphin network they give alliances of 17, 15, 12, 11 and 7. The paper has 16, 16, 15, 15.
- Eq. 4 has no limit on a bipartite graph, so the mean of the swing is taken. On a connected graph it forgets
  the shiftable loads. With `influence: damped` they matter.
- Eq. 14: α and β are not printed. The bundled case's give the forecast as the mean, and a tenth of it as the
  standard deviation. `density: truncated` follows the paper; `stretched` spans the disturber's choices.
- Eq. 15: the replicator equation is not printed. The weight of likelihood times cost is ours.
- Eq. 22: a linear payoff has no unique answer. `market.tie_break` makes it unique.
- Eqs. 25 and 28 give grid exchange opposite signs. Here a draw is positive.
- Eq. 27 counts heat from 0 °C. Here a trade loses λ of itself, and the standing loss is the host's.
- Eqs. 28-29 and 35 give the operator two payoffs, one with its users' utility. It maximises that of eq. 35.
- Eq. 39: electricity costs the grid tariff, which does not rise with the amount.
- Eq. 45: prices between communities are those that clear, since the paper gives no step rule for its
  gradient. Its cap on the heat price is left out, so that a shortage can clear.
- Section 5: its 62 users form one network. Here they are divided among three communities, and `count`
  applies to each.
"""

from equiwatt.controllers.games.region.game import RegionGame
from equiwatt.controllers.games.region.ties import read_ties
from equiwatt.controllers.games.roles import missing_roles
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.spec.scenario import Scenario


def make_game(site: Site) -> RegionGame:
    return RegionGame(site, read_ties(site))


def problems(scenario: Scenario) -> list[Problem]:
    """An operator's alliances and its disturber are players, and take their names from it."""
    taken = [
        Problem(f"parties.{name}", f"the region game gives this name to a player in {operator}'s community")
        for operator in scenario.parties_with("operator", "producer")
        for name in scenario.parties
        if name == f"{operator} disturber" or name.startswith(f"{operator} alliance ")
    ]
    return missing_roles(scenario, "consumer") + taken
