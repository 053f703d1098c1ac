"""The scenario file around a user's networks, written to be read and edited."""

import math
import textwrap
from typing import Any

import yaml

from equiwatt.scenarios.checks import RESERVED
from equiwatt.studies.starter.draft import OPERATOR, Draft, free_name

# All that does not come from the networks.
SETTINGS: dict[str, Any] = {
    "currency": "EUR",
    "time": {
        "start": "2025-01-15T00:00",
        "zone": "Europe/Berlin",
        "duration": "24h",
        "interval": "15min",
        "step": "5min",
        "horizon": "24h",
    },
    "market": {"game": "community", "network_aware": True},
    "tariffs": {
        "grid_buy": {"daily": {"00:00": 0.22, "06:00": 0.32, "10:00": 0.27, "16:00": 0.4, "21:00": 0.28}},
        "grid_sell": 0.08,
        "gas": 0.06,
        "heat_min": 0.07,
        "heat_max": 0.14,
    },
    "weather": {"dwd_region": 4},
}
_HEADER = """\
# Written by `equiwatt init`. It runs as it stands; what is marked as assumed is yours to replace.
# To compare this market with {other}, in this folder:
#   equiwatt run scenario.yaml --out runs/{game}
#   equiwatt run scenario.yaml --out runs/{baseline} --set market.game={baseline}
#   equiwatt compare runs/{baseline} runs/{game}
"""
_COMMENTS = {
    "market": "The baselines are `tariff` (no market) and `central` (one planner).",
    "tariffs": "Assumed prices per kWh.",
    "weather": "A test reference year of the DWD. For a year of your own, write file: NAME.epw.",
    "parties": "Assumed: one operator, and the consumers in areas of about equal demand.",
}


def scenario_text(name: str, settings: dict[str, Any], drafts: dict[str, Draft]) -> str:
    """`drafts` are keyed by their section of the scenario."""
    game = settings["market"]["game"]
    baseline, other = ("central", "the best possible") if game == "tariff" else ("tariff", "having none")
    lines = [_HEADER.format(game=game, baseline=baseline, other=other), f"name: {_inline(name)}"]
    groups = [
        (heading, group) for draft in drafts.values() for heading, group in draft.groups.items() if group
    ]
    owners = sorted({entry.keys["owner"] for _, group in groups for entry in group} - {OPERATOR})
    parties = {OPERATOR: {"role": "operator"}} | {owner: {"role": "consumer"} for owner in owners}
    sections = settings | {key: draft.section for key, draft in drafts.items()} | {"parties": parties}
    for key, section in sections.items():
        if not isinstance(section, dict) or not section:
            lines.append(f"{key}: {_inline(section)}")
            continue
        # The comment on the weather speaks of our own choice, not of a case's.
        own = key != "weather" or section == SETTINGS[key]
        lines += ["", *([f"# {_COMMENTS[key]}"] if key in _COMMENTS and own else []), f"{key}:"]
        lines += [f"  {inner}: {_inline(value)}" for inner, value in section.items()]

    lines += ["", "devices:"]
    taken = set(RESERVED)
    for position, (heading, group) in enumerate(groups):
        lines += [*([""] if position else []), textwrap.indent(heading, "  # ")]
        for entry in group:
            device = free_name(entry.label, entry.keys["kind"], taken)
            if entry.missing:
                lines.append(f"  # {device}: {_inline(entry.keys)}  # needs {entry.missing}")
            else:
                lines.append(f"  {device}: {_inline(entry.keys)}")
    return "\n".join(lines) + "\n"


class _OneLine(yaml.SafeDumper):
    """Writes no anchors, and escapes a line break in a name."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, None if data.isprintable() else '"')


_OneLine.add_representer(str, _OneLine.represent_str)


def _inline(value: Any) -> str:
    options: dict[str, Any] = {"default_flow_style": True, "width": math.inf, "allow_unicode": True}
    return str(yaml.dump([value], Dumper=_OneLine, sort_keys=False, **options)).strip()[1:-1]
