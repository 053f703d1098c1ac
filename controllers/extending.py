"""Checks on the functions that a user gives as `extend`, and on the Pyomo blocks of plug-ins."""

from equiwatt.controllers.games import GAMES
from equiwatt.controllers.models.party import PartyModel
from equiwatt.controllers.optim.program import Program
from equiwatt.controllers.rolling import RollingController
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.spec.extension import OWN_KINDS
from equiwatt.scenarios.text import suggestion


def check_users_models(site: Site, own_game: bool) -> None:
    """Write each once, so that an unfit one is refused now, and is no fallback in every interval."""
    scenario, problems = site.scenario, []
    bundled = not own_game and scenario.market.game in GAMES
    for party in site.extensions:
        if party not in scenario.parties:
            cause = f"there is no such party; {suggestion(party, scenario.parties)}"
        elif not bundled:
            cause = "only the bundled games plan with the parties' Pyomo blocks"
        elif not scenario.devices_of(party):
            cause = "this party owns no device, so it has no block"
        elif scenario.market.game == "industry" and scenario.parties[party].role == "consumer":
            cause = "a user in the industry game chooses among fixed levels of demand, and has no such block"
        else:
            continue
        problems.append(Problem(f"extend[{party!r}]", cause))
    if problems:
        raise InputError(problems)
    plugged = [device.owner for device in scenario.devices.values() if type(device) not in OWN_KINDS]
    if bundled and (parties := list(dict.fromkeys([*site.extensions, *plugged]))):
        window = RollingController(site).window(scenario.time.start_s)
        PartyModel(Program(window.steps).player(""), window, parties, follower=False)
