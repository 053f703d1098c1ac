"""The `microgrids` game: Xiong and Fang 2022, doi 10.3390/en15249483.

Where it departs from the paper:

- Eqs. 6 and 11: CVaR is of the aggregator's whole profit. Once the microgrids are netted, that profit has no
  part for each.
- Eqs. 7-8: all members of a coalition get the same prices.
- Eq. 13: interrupted load enters the balance, and peer trade counts once, with its loss.
- Eqs. 15-16: the 10 MW limits hold for all that passes a microgrid's connection, peer trade included.
- Eqs. 17 and 20: the binaries are relaxed. Buying while selling never pays. `details["overlap_kw"]` gives any
  charging while discharging, and the plan then has a note.
- Eq. 23: a battery ends no emptier than its `soc_initial`.
- Eq. 25 is a ramp limit.
- Eq. 29: the bargain is over expected costs, not struck in each scenario. Its fallback is answering the
  posted prices alone. A run bills metered energy, so a member bears its own forecast errors.
- Eqs. 31-32: the weights are normalised, and equal if nobody trades.
- Eq. 35 has its signs reversed. The maximum has a closed form.
- Table 2: the dearest row repeats the valley's hours. It gets those that are left, 10-15 h and 18-21 h.
- Table 4 splits the gain 0.33, 0.18 and 0.49, although eq. 31 gives 0.51, 0.31 and 0.19. We follow eq. 31.
- The paper has no heat. Users pay the heat tariff, and the aggregator posts a heat price to each producer or
  further operator that has a heat device.
"""

from equiwatt.controllers.games.microgrids.game import Microgrids
from equiwatt.controllers.games.roles import missing_roles
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.spec.scenario import Scenario


def make_game(site: Site) -> Microgrids:
    return Microgrids()


def problems(scenario: Scenario) -> list[Problem]:
    """A microgrid both buys and sells, so either role will do."""
    return missing_roles(scenario, "consumer") if missing_roles(scenario, "producer") else []
