"""From `--set KEY=A,B` to the values of each key."""

import re
from collections.abc import Sequence

import yaml

from equiwatt.scenarios.errors import InputError, Problem

Grid = dict[str, list[str]]  # each key's values, as they were typed


def read_grid(overrides: Sequence[str]) -> Grid:
    """A key that is given again gains further values."""
    grid: Grid = {}
    problems: list[Problem] = []
    for override in overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        values = _split(text)
        if not equals:
            cause = "write it as KEY=VALUE or KEY=A,B, such as market.game=tariff,community"
        elif not all(values):
            cause = "has an empty value; write null for none"
        elif re.fullmatch(r"-?\d+,0\d+", text):
            cause = f"{text} would be two values; write a decimal point"
        else:
            grid[key] = list(dict.fromkeys([*grid.get(key, ()), *values]))
            continue
        problems.append(Problem(key, cause, "--set"))
    if problems:
        raise InputError(problems)
    return grid


def _split(text: str) -> list[str]:
    """At the commas outside brackets, braces and quotes."""
    depth, commas = 0, []
    try:
        for token in yaml.scan(f"[{text}]"):
            depth += isinstance(token, yaml.FlowSequenceStartToken | yaml.FlowMappingStartToken)
            depth -= isinstance(token, yaml.FlowSequenceEndToken | yaml.FlowMappingEndToken)
            if depth == 1 and isinstance(token, yaml.FlowEntryToken):
                commas.append(token.start_mark.index - 1)
    except yaml.YAMLError:
        return [text]  # the scenario's reader names the fault
    bounds = zip([-1, *commas], [*commas, len(text)], strict=True)
    return [text[after + 1 : before].strip() for after, before in bounds]
