"""A site at a glance, for a notebook."""

from collections import Counter
from collections.abc import Mapping, Sequence

from equiwatt.scenarios.display import html_summary, html_table
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.spec.base import format_duration
from equiwatt.scenarios.spec.scenario import Scenario


def site_html(scenario: Scenario, networks: Mapping[str, str], notes: Sequence[Problem]) -> str:
    clock = scenario.time
    span = " to ".join(f"{clock.local(time_s):%Y-%m-%d %H:%M}" for time_s in (clock.start_s, clock.end_s))
    every, ahead, step = map(format_duration, (clock.interval, clock.horizon, clock.step))
    facts = [
        ("Time", f"{span}, {clock.zone}, in plant steps of {step}"),
        ("Market", f"{scenario.market.game}, played every {every} for the next {ahead}"),
        *networks.items(),
        *([("Hardware", ", ".join(scenario.hardware.links))] if scenario.hardware else []),
    ]
    kinds: dict[str, Counter[str]] = {party: Counter() for party in scenario.parties}
    for device in scenario.devices.values():
        kinds[device.owner][f"{device.kind} (FMU)" if device.fmu else device.kind] += 1
    parties = (
        (name, party.role, ", ".join(f"{count} × {kind}" for kind, count in kinds[name].items()))
        for name, party in scenario.parties.items()
    )
    tables = html_table(("", ""), facts, 2), html_table(("party", "role", "devices"), parties, 3)
    title = ": ".join(filter(None, [scenario.name, scenario.description]))
    return html_summary(
        title, tables, notes, "equiwatt.figures(site) plots its demand, tariffs and networks."
    )
