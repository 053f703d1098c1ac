"""The user's social network, from a table of who knows whom."""

import math

from equiwatt.controllers.games.region.alliances import Tie
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.text import suggestion

_MOST_PROBLEMS = 10


def read_ties(site: Site) -> list[Tie] | None:
    """None if the scenario names no file. A tie has no direction, and may be listed both ways."""
    spec = site.scenario.market.region.alliances
    if spec.file is None:
        return None
    from equiwatt.inputs.tables import read_table

    path = site.folder / spec.file
    table = read_table(path, spec, expect=("source", "target"))
    if missing := [name for name in ("source", "target") if not table.has(name)]:
        cause = f"has no column {' or '.join(missing)}; its header is {', '.join(table.headers)}"
        raise InputError.at("", cause, str(path))
    sources, targets = table.texts("source"), table.texts("target")
    values = table.numbers("familiarity").tolist() if table.has("familiarity") else [1.0] * len(sources)

    consumers = site.scenario.parties_with("consumer")
    ties: dict[frozenset[str], Tie] = {}
    problems = []
    for line, source, target, value in zip(table.lines, sources, targets, values, strict=True):
        pair = frozenset((source, target))
        causes = [
            f"{name!r} is not a consumer; {suggestion(name, consumers)}"
            for name in sorted(pair - {*consumers})
        ]
        if source == target:
            causes.append(f"ties {source!r} to itself")
        if not 0 <= value < math.inf:
            causes.append("familiarity must be a number, 0 or more")
        elif (earlier := ties.setdefault(pair, (source, target, value))[2]) != value:
            causes.append(
                f"gives {source!r} and {target!r} a familiarity of {value:g}, after {earlier:g} above"
            )
        problems += [Problem(f"line {line}", cause, str(path)) for cause in causes]
    if len(problems) > _MOST_PROBLEMS:
        problems[_MOST_PROBLEMS:] = [
            Problem("", f"and {len(problems) - _MOST_PROBLEMS} more problems", str(path))
        ]
    if problems:
        raise InputError(problems)
    used = {table.index(name) for name in ("source", "target", "familiarity") if table.has(name)}
    if unused := [header for at, header in enumerate(table.headers) if header and at not in used]:
        table.voice.note("", f"not used: {', '.join(unused)}; the strength of a tie is called familiarity")
    site.notes.extend(note for note in table.notes if note not in site.notes)
    return list(ties.values())
