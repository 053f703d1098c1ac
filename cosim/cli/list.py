"""`equiwatt list`."""

from equiwatt.cli.common import JsonOption, print_json, table
from equiwatt.report.terminal import console


def command(as_json: JsonOption = False) -> None:
    """List the bundled scenarios.

    Example: equiwatt list
    """
    from equiwatt.inputs.load import bundled_cases, read_scenario

    cases = {}
    for name in bundled_cases():
        scenario, _ = read_scenario(name)
        cases[name] = {"game": scenario.market.game, "description": " ".join(scenario.description.split())}
    if as_json:
        print_json({"scenarios": cases})
        return
    rows = [(name, case["game"], case["description"]) for name, case in cases.items()]
    console().print(table(("name", "game", "description"), rows, text_columns=3))
