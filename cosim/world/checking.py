"""Loading a scenario with every check made, and every problem reported at once."""

from collections.abc import Sequence
from importlib.util import find_spec

from equiwatt.controllers.games import game_problems, make_game, oversized
from equiwatt.inputs.load import Source, input_files, load_site, scenario_folder
from equiwatt.inputs.plugin_loading import load_plugins
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.spec.scenario import Scenario


def checked_site(source: Source, overrides: Sequence[str] = (), own_game: bool = False) -> Site:
    """As `load_site`, but it also checks the roles that the game needs, and the hardware's bindings.

    With `own_game`, the caller brings a game, and the scenario's is not looked up.
    """

    def binding_problems(scenario: Scenario) -> list[Problem]:
        if scenario.hardware is None:
            return []
        from equiwatt.hil.wiring import hardware_problems

        cause = "a run with hardware cannot be played a second time; set this to false"
        problems = [Problem("market.compare_with_tariff", cause)] * scenario.market.compare_with_tariff
        return problems + hardware_problems(scenario, scenario_folder(source))

    def missing_files(scenario: Scenario) -> list[Problem]:
        """Of any game, since a run keeps a copy of every file that is named."""
        paths = {key: scenario_folder(source) / file for key, file in _game_files(scenario).items()}
        return [Problem(key, f"there is no file {path}") for key, path in paths.items() if not path.is_file()]

    fmu_notes: list[Problem] = []

    def fmu_problems(scenario: Scenario) -> list[Problem]:
        """Without FMPy these wait until an FMU is to run, since `solve` needs none."""
        if not any(device.fmu for device in scenario.devices.values()) or find_spec("fmpy") is None:
            return []
        from equiwatt.simulators.fmu.binding import bind_fmus

        try:
            fmu_notes.extend(bind_fmus(scenario, scenario_folder(source))[1])
        except InputError as error:
            return error.problems
        return []

    load_plugins()
    site = load_site(
        source,
        overrides,
        [*([] if own_game else [game_problems]), binding_problems, missing_files, fmu_problems],
        first=None if own_game else oversized,
    )
    site.notes.extend(fmu_notes)
    if not own_game and _game_files(site.scenario):
        make_game(site)  # it reads them, and adds what it finds to the site's notes
    return site


def starting_notes(site: Site, allow_fmu: bool) -> list[Problem]:
    """Make every part of a run, since a game or a forecaster may read and refuse files of its own."""
    from equiwatt.simulators.fmu.binding import fmus_of
    from equiwatt.simulators.fmu.permission import cleared_to_run, require_fmpy, without_fmus
    from equiwatt.world.loop import Loop

    if allow_fmu or not (fmus := fmus_of(site.scenario)):
        return Loop(cleared_to_run(site, allow_fmu)).notes
    require_fmpy()
    cause = "only its description was checked; with --allow-fmu, which a run needs, it is started too"
    return [*Loop(without_fmus(site)).notes, *(Problem(f"devices.{name}.fmu", cause) for name in fmus)]


def _game_files(scenario: Scenario) -> dict[str, str]:
    return {key: file for key, file in input_files(scenario).items() if key.startswith("market.")}
