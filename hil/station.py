"""A link with its profile read and its points complete."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from equiwatt.hil.register_codec import MAX_REGISTERS, span
from equiwatt.hil.units import believed_range, our_unit
from equiwatt.scenarios.address import EMULATED, Address, parse_address
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.reading.schema_errors import schema_problems
from equiwatt.scenarios.reading.yaml_text import parse_yaml
from equiwatt.scenarios.spec.hardware import Link
from equiwatt.scenarios.spec.points import Point, Profile
from equiwatt.scenarios.text import decode, read_bytes, suggestion

PROFILES = Path(__file__).parent / "profiles"
_MAX_PROFILE_MB = 1
# The keys that mean something on one protocol alone.
_POINT_KEYS = {
    "modbus": (
        "table", "type", "word_order", "byte_order", "sunspec_models", "float_address", "exponent_address",
        "unit_address", "unit_codes",
    ),
    "mqtt": ("topic", "command_topic", "command_format", "path", "unit_path", "time_path", "id_key", "id"),
}  # fmt: skip
_MQTT_LINK_KEYS = ("availability_topic", "qos", "client_id", "user", "password_env")


@dataclass(frozen=True)
class Station:
    """One piece of hardware."""

    name: str
    link: Link
    address: Address  # of an `emulated` link: on loopback, with port 0 until its emulator runs
    points: dict[str, Point]  # with the device's name filled into the topics
    stale_after_s: int
    availability_topic: str | None

    @property
    def is_emulated(self) -> bool:
        return self.link.address == EMULATED


def bundled_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(PROFILES.glob("*.yaml"))}


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    return f"there is no {kind} {name!r}; {suggestion(name, known)}"


def is_readable(point: Point) -> bool:
    return not point.write_only and (point.address is not None or point.topic is not None)


def is_writable(point: Point) -> bool:
    return point.table in ("holding", "coil") if point.address is not None else bool(point.command_topic)


def is_switch(point: Point) -> bool:
    return point.table in ("coil", "discrete") or point.switch_words is not None


def id_key(point: Point) -> str | None:
    """Tasmota numbers its 1-Wire probes by their place on the bus, which changes when one of them fails."""
    paths = [point.path] if isinstance(point.path, str) else point.path or []
    return point.id_key or ("Id" if any(path.startswith("DS18") for path in paths) else None)


def make_station(name: str, link: Link, folder: Path, place: str) -> Station:
    """Raises InputError, with places below `place`."""
    profile = _read_profile(link, folder, place)
    own = profile.points if profile else {}
    points = {
        key: _overlay(
            profile.all_points if profile else None, own.get(key), link.all_points, link.points.get(key)
        )
        for key in own | link.points
    }
    if link.address == EMULATED:
        is_modbus = any(point.address is not None for point in points.values())
        address = Address("modbus", "127.0.0.1") if is_modbus else Address("mqtt", "127.0.0.1", name=name)
    else:
        address = parse_address(link.address)
    if own and (address.protocol == "modbus") != any(point.address is not None for point in points.values()):
        cause = f"the profile is not one for a {address.scheme}:// address"
        raise InputError.at(f"{place}address", cause)
    problems = [
        Problem(f"{place}points.{key}", cause)
        for key, point in points.items()
        for cause in _point_faults(key, point, points, address)
    ]
    problems += [
        Problem(f"{place}points.{key}", "float_address needs sunspec_models")
        for key, point in link.points.items()
        if point.float_address is not None and not points[key].sunspec_models
    ]
    if address.protocol != "mqtt":
        problems += [
            Problem(place + key, "is a key for MQTT links") for key in _changed(link, _MQTT_LINK_KEYS)
        ]
    elif link.password_env and not link.user:
        problems.append(Problem(f"{place}password_env", "a password needs a user"))
    if (link.ca_file or link.certificate_env) and address.scheme != "mqtts" and link.address != EMULATED:
        problems.append(Problem(f"{place}address", "certificates are used only with an mqtts:// address"))
    availability = link.availability_topic or (profile.availability_topic if profile else None)
    topics = [topic for point in points.values() for topic in (point.topic, point.command_topic) if topic]
    if not address.name and any("{name}" in topic for topic in [*topics, availability or ""]):
        problems.append(Problem(f"{place}address", "end it in the device's name: mqtt://HOST:PORT/NAME"))

    def named(topic: str | None) -> str | None:
        return topic and topic.replace("{name}", address.name)

    if any(set(named(topic) or "") & set("+#\0") for topic in [*topics, availability]):
        problems.append(Problem(f"{place}points", "a topic may not hold the wildcards + and #"))
    stale_after_s = link.stale_after or (profile.stale_after if profile else 60)
    if address.protocol == "modbus" and link.poll_s >= stale_after_s:
        problems.append(Problem(f"{place}poll_s", f"readings go stale after {stale_after_s} s; poll sooner"))
    if problems:
        raise InputError(problems)
    points = {
        key: point.model_copy(
            update={"topic": named(point.topic), "command_topic": named(point.command_topic)}
        )
        for key, point in points.items()
    }
    return Station(name, link, address, points, stale_after_s, named(availability))


def _read_profile(link: Link, folder: Path, place: str) -> Profile | None:
    if link.profile_file:
        path = folder / link.profile_file
        if not path.is_file():
            raise InputError.at(f"{place}profile_file", f"there is no file {path}")
    elif link.profile:
        if link.profile not in bundled_profiles():
            raise InputError.at(f"{place}profile", unknown("profile", link.profile, bundled_profiles()))
        path = bundled_profiles()[link.profile]
    else:
        return None
    problems: list[Problem] = []
    try:
        given = parse_yaml(decode(read_bytes(path, _MAX_PROFILE_MB), str(path), []), problems)
        profile = Profile.model_validate(given)
    except InputError as error:
        problems += error.problems
    except ValidationError as error:
        problems += schema_problems(error, Profile)
    if problems:
        raise InputError(problems).in_file(str(path))
    return profile


def _overlay(*layers: Point | None) -> Point:
    return Point(**{key: value for layer in layers if layer for key, value in layer.model_dump().items()})


def _changed(spec: Link | Point, keys: Iterable[str]) -> list[str]:
    return [key for key in keys if getattr(spec, key) != type(spec).model_fields[key].default]


def _point_faults(name: str, point: Point, points: dict[str, Point], address: Address) -> Iterable[str]:
    if "." in name:
        yield "a point's name may not hold a dot"
    if address.protocol == "mqtt":
        if point.address is not None or not (point.topic or point.command_topic):
            yield "on MQTT a point has a topic or a command_topic, and no address"
    elif point.address is None:
        yield "on Modbus a point needs an address"
    elif span(point).stop > 0x10000 or len(span(point)) > MAX_REGISTERS:
        yield f"its registers must lie below 65536, and within {MAX_REGISTERS} of exponent_address"
    other_protocol = "mqtt" if address.protocol == "modbus" else "modbus"
    is_placed = (point.address is not None) == (address.protocol == "modbus")
    if is_placed and (keys := _changed(point, _POINT_KEYS[other_protocol])):
        yield f"{', '.join(keys)} would have no effect on a {address.scheme}:// link"
    if point.id and not id_key(point):
        yield "id needs an id_key"
    if point.release is not None and not any(name in other.write_with for other in points.values()):
        yield "release is for a point that another names in its write_with"
    if point.unit_address is not None and not (point.unit and point.unit_codes):
        yield "unit_address needs unit_codes, and a unit of the same kind"
    if point.unit_path and not point.unit:
        yield "unit_path needs a unit of the same kind"
    low, high = believed_range(point)
    if low >= high:
        yield f"min ({low:g} {our_unit(point)}) must be below max ({high:g})"
    for other in point.write_with:
        if other not in points or not is_writable(points[other]):
            yield "write_with: " + unknown(
                "writable point", other, (k for k in points if is_writable(points[k]))
            )
