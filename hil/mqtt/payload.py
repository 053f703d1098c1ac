"""Between MQTT payloads and values."""

import json
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from equiwatt.hil.channel import Sample
from equiwatt.hil.units import CONVERSIONS, our_unit, to_ours, to_theirs
from equiwatt.scenarios.spec.points import Point

MAX_PAYLOAD_BYTES = 256 * 1024
_CLOCK_SKEW_S = 60.0  # a stamp further ahead than this comes from a clock that is wrong
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ABSENT = object()


def samples(points: dict[str, Point], payload: bytes, retained: bool, now_s: float) -> dict[str, Sample]:
    """What one message says about the points of its topic. A point that it does not mention is left out.

    `now_s` is the true time, against which the device's own stamps are aged.
    """
    age_s = None if retained else 0.0
    if len(payload) > MAX_PAYLOAD_BYTES:
        cause = f"the payload has {len(payload):,} bytes, and the limit is {MAX_PAYLOAD_BYTES:,}"
        return dict.fromkeys(points, Sample(None, cause, age_s))
    try:
        text = payload.decode("utf-8-sig").strip()
    except UnicodeDecodeError:
        return dict.fromkeys(points, Sample(None, "the payload is not UTF-8", age_s))
    document = _parsed(text)
    result = {}
    for name, point in points.items():
        if point.path is None:
            found = text if document is _ABSENT else document
        elif isinstance(document, dict | list):
            found = next(
                (item for path in _paths(point) if (item := _at(document, path)) is not _ABSENT), _ABSENT
            )
        else:
            result[name] = Sample(None, f"the payload {text[:40]!r} is not a JSON object", age_s)
            continue
        if found is not _ABSENT:
            stamp_s = _stamp_s(_at(document, point.time_path)) if point.time_path else None
            dated = stamp_s is not None and stamp_s <= now_s + _CLOCK_SKEW_S
            value, cause = _value(point, found, document)
            result[name] = Sample(value, cause, max(now_s - (stamp_s or 0), 0.0) if dated else age_s)
    return result


def is_online(payload: bytes) -> bool | None:
    """What an availability message says, if anything."""
    text = payload[:1024].decode("utf-8", "replace").strip()
    document = _parsed(text)
    word = str(document.get("state") if isinstance(document, dict) else text).lower()
    return {"online": True, "true": True, "offline": False, "false": False}.get(word)


def compose(values: Iterable[tuple[Point, float | None]], now_s: float | None = None) -> bytes:
    """One message for points that share a topic. With `now_s` it is a device's, with time and unit."""
    document: dict[str, Any] = {}
    for point, value in values:
        item: Any = None if value is None else to_theirs(point, value)
        if item is not None and point.switch_words:
            item = point.switch_words[item >= 0.5]
        elif item is not None and item.is_integer():
            item = int(item)
        if point.path is None:
            return ("nan" if item is None else str(item)).encode()
        _put(document, _paths(point)[0], item)
        if now_s is not None and point.unit_path:
            _put(document, point.unit_path, point.unit)
        if now_s is not None and point.time_path:
            _put(document, point.time_path, datetime.fromtimestamp(now_s, UTC).isoformat())
    return json.dumps(document, separators=(",", ":")).encode()


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return _ABSENT


def _paths(point: Point) -> list[str]:
    return [point.path] if isinstance(point.path, str) else point.path or []


def _at(document: Any, path: str) -> Any:
    for key in path.split("."):
        if isinstance(document, dict) and key in document:
            document = document[key]
        elif isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            document = document[int(key)]
        else:
            return _ABSENT
    return document


def _put(document: dict[str, Any], path: str, item: Any) -> None:
    *parents, last = path.split(".")
    for key in parents:
        document = document.setdefault(key, {})
    document[last] = item


def _value(point: Point, found: Any, document: Any) -> tuple[float | None, str]:
    if isinstance(found, list):
        return None, "it is a list; end the path in a position, such as .0"
    if isinstance(found, dict):
        return None, f"it is a JSON object; give a path to one of {', '.join(found)[:80]}"
    text = json.dumps(found) if found is None or isinstance(found, bool) else str(found).strip()
    words = [word.lower() for word in point.switch_words or ()]
    if text.lower() in words:
        number = float(words.index(text.lower()))
    elif not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
        return None, f"{text[:40]!r} is not a number"
    if number in point.not_available:
        return None, "the device says that it is not available"
    unit = _at(document, point.unit_path) if point.unit_path else _ABSENT
    if unit is _ABSENT:
        return to_ours(point, number), ""
    unit = str(unit).strip().lstrip("°").replace("³", "3")
    if unit not in CONVERSIONS or CONVERSIONS[unit].unit != our_unit(point):
        return None, f"{unit[:20]!r} is not a unit for {our_unit(point)}"
    return to_ours(point, number, unit), ""


def _stamp_s(stamp: Any) -> float | None:
    """None for a local time without an offset, which could be hours off."""
    try:
        if isinstance(stamp, str):
            moment = datetime.fromisoformat(stamp)
            return moment.timestamp() if moment.tzinfo else None
        if isinstance(stamp, int | float) and math.isfinite(stamp):
            return stamp / 1000 if stamp > 1e11 else float(stamp)  # Zigbee2MQTT counts milliseconds
    except (ValueError, OverflowError):
        return None
    return None
