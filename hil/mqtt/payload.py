"""Between MQTT payloads and values.

A retained message without a time stamp of its own is not used, since its age is unknown. Nor is one of a
device that is offline, or a message that is stamped earlier than the value in force.
"""

import json
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from equiwatt.hil.channel import Sample
from equiwatt.hil.errors import Refused
from equiwatt.hil.mqtt.document import ABSENT, find, item_at, parsed, paths_of, put
from equiwatt.hil.station import id_key
from equiwatt.hil.units import CONVERSIONS, our_unit, to_ours, to_theirs
from equiwatt.scenarios.spec.points import Point

MAX_PAYLOAD_BYTES = 256 * 1024
_CLOCK_SKEW_S = 60.0  # a stamp further ahead than this comes from a clock that is wrong
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SWITCH_STATES = {"false": 0.0, "off": 0.0, "true": 1.0, "on": 1.0}


def samples(
    points: dict[str, Point],
    payload: bytes,
    retained: bool,
    now_s: float,
    identities: dict[str, str] | None = None,
) -> dict[str, Sample]:
    """What one message says about the points of its topic. A point that it does not mention is left out.

    `now_s` is the true time, against which the device's own stamps are aged. `identities` holds the sensor
    that each point has been found to be, and is added to.
    """
    age_s = None if retained else 0.0
    if len(payload) > MAX_PAYLOAD_BYTES:
        cause = f"the payload has {len(payload):,} bytes, and the limit is {MAX_PAYLOAD_BYTES:,}"
        return dict.fromkeys(points, Sample(None, cause, age_s))
    try:
        text = payload.decode("utf-8-sig").strip()
    except UnicodeDecodeError:
        return dict.fromkeys(points, Sample(None, "the payload is not UTF-8", age_s))
    document = parsed(text)
    identities = {} if identities is None else dict(identities) if retained else identities
    result = {}
    for name, point in points.items():
        if point.path is None:
            found = text if document is ABSENT else document
        elif isinstance(document, dict | list):
            try:
                found = find(name, point, document, identities)
            except Refused as refusal:
                result[name] = Sample(None, str(refusal), age_s)
                continue
        else:
            result[name] = Sample(None, f"the payload {text[:40]!r} is not a JSON object", age_s)
            continue
        if found is not ABSENT:
            stamp_s = _stamp_s(item_at(document, point.time_path)) if point.time_path else None
            dated = stamp_s is not None and stamp_s <= now_s + _CLOCK_SKEW_S
            value, cause = _value(point, found, document)
            result[name] = Sample(
                value, cause, max(now_s - (stamp_s or 0), 0.0) if dated else age_s, retained
            )
    return result


def reports_in_other_words(point: Point, payload: bytes) -> bool:
    """Whether a switch reports a JSON true or false that is none of its own words.

    Its commands then do not have the form of its reports, as on a Shelly.
    """
    words = {word.lower() for word in point.switch_words or ()}
    if not words or words & {"true", "false"} or len(payload) > MAX_PAYLOAD_BYTES:
        return False
    document = parsed(payload.decode("utf-8-sig", "replace"))
    return any(isinstance(item_at(document, path), bool) for path in paths_of(point))


def command(point: Point, value: float) -> bytes:
    if point.command_format is None:
        return compose([(point, value)])
    return point.command_format.replace("{value}", str(_item(point, value))).encode()


def commanded(point: Point, payload: bytes) -> float | None:
    """What a device takes a command to mean."""
    if point.command_format is not None:
        before, _, after = (part.encode() for part in point.command_format.partition("{value}"))
        if not (payload.startswith(before) and payload.endswith(after)):
            return None
        payload = payload.removeprefix(before).removesuffix(after)
    point = point.model_copy(update={"id": None} | ({"path": None} if point.command_format else {}))
    sample = samples({"": point}, payload, False, 0.0).get("")
    return sample.value if sample else None


def is_online(payload: bytes) -> bool | None:
    """What an availability message says, if anything."""
    text = payload[:1024].decode("utf-8", "replace").strip()
    document = parsed(text)
    word = str(document.get("state") if isinstance(document, dict) else text).lower()
    return {"online": True, "true": True, "offline": False, "false": False}.get(word)


def compose(values: Iterable[tuple[Point, float | None]], now_s: float | None = None) -> bytes:
    """One message for points that share a topic. With `now_s` it is a device's, with time, unit and name."""
    document: dict[str, Any] = {}
    for point, value in values:
        item = None if value is None else _item(point, value)
        if point.path is None:
            return ("nan" if item is None else str(item)).encode()
        path = paths_of(point)[0]
        put(document, path, item)
        if now_s is None:
            continue
        if point.unit_path:
            put(document, point.unit_path, point.unit)
        if point.time_path:
            put(document, point.time_path, datetime.fromtimestamp(now_s, UTC).isoformat())
        if point.id and (key := id_key(point)):
            put(document, ".".join([*path.split(".")[:-1], key]), point.id)
    return json.dumps(document, separators=(",", ":")).encode()


def _item(point: Point, value: float) -> str | float:
    number = to_theirs(point, value)
    if point.switch_words:
        return point.switch_words[number >= 0.5]
    return int(number) if number.is_integer() else number


def _value(point: Point, found: Any, document: Any) -> tuple[float | None, str]:
    if isinstance(found, list):
        return None, "it is a list; end the path in a position, such as .0"
    if isinstance(found, dict):
        return None, f"it is a JSON object; give a path to one of {', '.join(found)[:80]}"
    text = json.dumps(found) if found is None or isinstance(found, bool) else str(found).strip()
    words = [word.lower() for word in point.switch_words or ()]
    if text.lower() in words:
        number = float(words.index(text.lower()))
    elif words and text.lower() in _SWITCH_STATES:
        number = _SWITCH_STATES[text.lower()]
    elif not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
        hint = "; for a switch, give switch_words" * (text.lower() in _SWITCH_STATES)
        return None, f"{text[:40]!r} is not a number{hint}"
    if number in point.not_available:
        return None, "the device says that it is not available"
    unit = item_at(document, point.unit_path) if point.unit_path else ABSENT
    if unit is ABSENT:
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
