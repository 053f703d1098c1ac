"""Finding a point's value in a JSON document."""

import json
from collections.abc import Iterator
from typing import Any

from equiwatt.hil.errors import Refused
from equiwatt.hil.station import id_key
from equiwatt.scenarios.spec.points import Point

ABSENT = object()
BY_PLACE = "the one at "  # begins the identity of a sensor that gives no name


def parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return ABSENT


def paths_of(point: Point) -> list[str]:
    return [point.path] if isinstance(point.path, str) else point.path or []


def item_at(document: Any, path: str) -> Any:
    place = _place(document, path.split("."))
    return ABSENT if place is None else place[0][place[1]]


def put(document: dict[str, Any], path: str, item: Any) -> None:
    *parents, last = path.split(".")
    for key in parents:
        document = document.setdefault(key, {})
    document[last] = item


def find(name: str, point: Point, document: Any, identities: dict[str, str]) -> Any:
    """The item of a point, or ABSENT. Raises Refused if only another sensor is there.

    A point with an `id_key` keeps to the sensor that it first found, which is noted in `identities`.
    """
    places = {path: place for path in paths_of(point) if (place := _place(document, path.split(".")))}
    key, known = id_key(point), point.id or identities.get(name)
    if key is None or known is None:
        if not places:
            return ABSENT
        path, (parent, last) = next(iter(places.items()))
        if key:
            is_named = isinstance(parent, dict) and key in parent
            identities[name] = str(parent[key]) if is_named else BY_PLACE + path
        return parent[last]
    if known.startswith(BY_PLACE):
        if place := places.get(known.removeprefix(BY_PLACE)):
            return place[0][place[1]]
        others = list(places)
    else:
        sensors = [item for item in _objects(document) if key in item]
        leaves = [path.rpartition(".")[2] for path in paths_of(point)]
        for sensor in sensors:
            if _plain(sensor[key]) == _plain(known):
                return next((sensor[leaf] for leaf in leaves if leaf in sensor), ABSENT)
        others = [str(sensor[key]) for sensor in sensors] or list(places)
    if others:
        raise Refused(f"its sensor, {known}, is not in the message, which has {', '.join(others)[:80]}")
    return ABSENT


def _place(document: Any, keys: list[str]) -> tuple[Any, Any] | None:
    """The container and the key of an item. A key may hold dots itself, so each way to split is tried."""
    for length in range(1, len(keys) + 1):
        key: str | int = ".".join(keys[:length])
        if isinstance(document, list) and length == 1 and keys[0].isdecimal() and int(key) < len(document):
            key = int(key)
        elif not (isinstance(document, dict) and key in document):
            continue
        if place := (document, key) if length == len(keys) else _place(document[key], keys[length:]):
            return place
    return None


def _objects(document: Any) -> Iterator[dict[str, Any]]:
    waiting = [document]
    while waiting:
        item = waiting.pop()
        if isinstance(item, dict):
            yield item
            waiting += reversed(item.values())
        elif isinstance(item, list):
            waiting += reversed(item)


def _plain(identity: Any) -> str:
    """YAML takes an identity of digits alone for a number, and drops its leading zeros."""
    return str(identity).casefold().lstrip("0")
