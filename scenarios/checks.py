"""Checks across sections. Each looks only at what is valid, and is silent on what is already at fault."""

from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from typing import Any

from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import FLOWS
from equiwatt.scenarios.reading.draft import Draft
from equiwatt.scenarios.spec.devices import Building, Converter, ElectricHeater
from equiwatt.scenarios.text import suggestion

RESERVED = ("grid", "gas", "upkeep", "weather", "feeder", "heat_network")
MAX_NAME_LENGTH = 100


def reference_problems(draft: Draft) -> list[Problem]:
    checks = (_names, _operators, _owners, _rooms, _pump, _sensors)
    return [problem for check in checks for problem in check(draft)]


def _names(draft: Draft) -> Iterator[Problem]:
    for section in ("parties", "devices"):
        for name in draft.sections.get(section, {}):
            if name in RESERVED:
                yield Problem(
                    f"{section}.{name}", f"this name is reserved, as are all of {', '.join(RESERVED)}"
                )
            elif not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable() and name == name.strip()):
                cause = f"a name has 1 to {MAX_NAME_LENGTH} printable characters, and no space at either end"
                yield Problem(f"{section}.{name[:MAX_NAME_LENGTH]!r}", cause)


def _operators(draft: Draft) -> Iterator[Problem]:
    parties = draft.sections.get("parties", {})
    candidates = [name for name, party in parties.items() if party is None or party.role == "operator"]
    if parties and not candidates:
        yield Problem("parties", "at least one needs `role: operator`, to run the networks")
    for name, party in draft.valid("parties").items():
        place = f"parties.{name}.operator"
        if party.role == "operator" and party.operator not in (None, name):
            yield Problem(place, "an operator heads its own community, and belongs to no other")
        elif party.operator is not None and party.operator not in candidates:
            yield Problem(
                place, f"{party.operator!r} is not an operator; {suggestion(party.operator, candidates)}"
            )


def _written(draft: Draft, name: str, key: str) -> str | None:
    """A device's key, even if something else in that device is at fault."""
    device = draft.sections["devices"][name]
    if device is not None:
        return getattr(device, key)
    given = draft.given["devices"][name]
    value = given.get(key) if isinstance(given, dict) else None
    return str(value) if isinstance(value, str | int) else None


def _owners(draft: Draft) -> Iterator[Problem]:
    parties = draft.sections.get("parties")
    for name in draft.sections.get("devices", {}):
        owner = _written(draft, name, "owner")
        if parties and owner is not None and owner not in parties:
            yield Problem(
                f"devices.{name}.owner", f"there is no party {owner!r}; {suggestion(owner, parties)}"
            )


def _rooms(draft: Draft) -> Iterator[Problem]:
    devices = draft.sections.get("devices", {})
    rooms = [name for name, device in devices.items() if device is None or isinstance(device, Building)]
    for name, heater in devices.items():
        if not isinstance(heater, ElectricHeater) or heater.room is None:
            continue
        place = f"devices.{name}.room"
        if heater.room not in rooms:
            yield Problem(place, f"there is no building {heater.room!r}; {suggestion(heater.room, rooms)}")
        elif (room := devices[heater.room]) is not None and room.junction != heater.junction:
            yield Problem(
                place, f"{heater.room} is at junction {room.junction}, the heater at {heater.junction}"
            )


def _pump(draft: Draft) -> Iterator[Problem]:
    network, devices = draft.sections.get("heat_network"), draft.sections.get("devices", {})
    loads = [name for name, device in devices.items() if device is None or device.kind == "electric_load"]
    if devices and network is not None and network.pump not in (None, *loads):
        cause = f"there is no electric_load {network.pump!r}; {suggestion(network.pump, loads)}"
        yield Problem("heat_network.pump", cause)


def _sensors(draft: Draft) -> Iterator[Problem]:
    devices = draft.sections.get("devices", {})
    signals = [
        f"{name}.{signal}"
        for name, device in draft.valid("devices").items()
        for signal in FLOWS + device.signals
    ]
    faulty = [name for name, device in devices.items() if device is None]
    for pattern in draft.sections.get("sensors", {}) if devices else ():
        if pattern.startswith("feeder.") and draft.sections.get("feeder") is not None:
            continue  # a voltage sensor, which is checked against the feeder's buses
        escaped = pattern.replace("[", "[[]").replace("?", "[?]")
        if any(fnmatchcase(name, escaped.rpartition(".")[0] or escaped) for name in faulty):
            continue
        if not any(fnmatchcase(signal, escaped) for signal in signals):
            yield Problem(f"sensors.{pattern}", f"matches no device.signal; {suggestion(pattern, signals)}")


def source_notes(draft: Draft, find: Callable[[str], int], source: int) -> Iterator[Problem]:
    """A heat network's main plant must be able to make what the pipes lose and the others leave."""
    for device in draft.valid("devices").values():
        makes_heat = isinstance(device, Converter) and device.flows_per_kw.get("heat_kw", 0) < 0
        if makes_heat and find(str(device.junction)) == source:
            return
    yield Problem("heat_network.source", "no device at this junction makes heat, so the network may go cold")


def connection_problems(
    draft: Draft, key: str, carrier: str, network: str, find: Callable[[str], Any], names: list[str]
) -> Iterator[Problem]:
    """Whether each `bus` or `junction` is in a network. `find` raises KeyError for one that is not."""
    for name, device in draft.sections.get("devices", {}).items():
        place, node = f"devices.{name}.{key}", _written(draft, name, key)
        if node is None:
            if device is not None and carrier in device.carriers:
                yield Problem(place, f"is missing; a {device.kind} exchanges {carrier} with the {network}")
            continue
        try:
            find(node)
        except KeyError:
            yield Problem(place, f"the {network} has no {key} {node!r} in service; {suggestion(node, names)}")
