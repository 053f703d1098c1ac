"""`--set KEY=VALUE`, and `time.start: now`."""

import re
from datetime import UTC, datetime
from typing import Any, Self

from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.reading.objects import copied
from equiwatt.scenarios.reading.yaml_text import parse_yaml
from equiwatt.scenarios.spec.sensors import Sensor
from equiwatt.scenarios.spec.time import Time
from equiwatt.scenarios.text import suggestion

_BY_SIGNAL = (["sensors"], ["hardware", "readings"], ["hardware", "setpoints"])  # keyed by device.signal
_REMOVABLE = (["devices"], ["parties"], ["hardware", "links"], *_BY_SIGNAL)
_SERIES_FORMS = {"daily", "bdew", "file"}
_PART = r'"[^"]+"|[^."]+'


class ObjectOverride(str):
    """An override from Python whose value, such as a pandas Series, has no text."""

    value: Any

    def __new__(cls, key: str, value: Any) -> Self:
        override = super().__new__(cls, f"{key}=...")
        override.value = value
        return override


def apply_override(data: dict[str, Any], override: str, problems: list[Problem]) -> str:
    """Change `data` in place, and give the dotted key. The value is YAML; `null` removes a named entry."""
    key, equals, text = (part.strip() for part in override.partition("="))
    found: list[Problem] = []
    try:
        if not equals or not re.fullmatch(rf"({_PART})(\.({_PART}))*", key):
            raise InputError.at("", "write it as KEY=VALUE, such as time.duration=7d")
        if not text:
            raise InputError.at("", "has no value; write null for none")
        parts = [part.strip('"') for part in re.findall(_PART, key)]
        value = copied(override.value) if isinstance(override, ObjectOverride) else parse_yaml(text, found)
        _put(data, [], parts, value)
    except InputError as error:
        found += error.problems
    # Only the key is repeated, since a value may hold a secret.
    problems += [Problem(key, problem.cause, "--set") for problem in found]
    return key.replace('"', "")


def _put(section: Any, path: list[str], parts: list[str], value: Any) -> None:
    name: Any
    if isinstance(section, list):
        if not re.fullmatch(r"[0-9]{1,9}", parts[0]) or int(parts[0]) >= len(section):
            raise InputError.at("", f"{'.'.join(path)} is a list with the positions 0 to {len(section) - 1}")
        name, rest, inner = int(parts[0]), parts[1:], section[int(parts[0])]
    else:
        length = _key_length(section, path, parts)
        name, rest = ".".join(parts[:length]), parts[length:]
        inner = section.get(name)
        if name in _SERIES_FORMS and (others := section.keys() & _SERIES_FORMS - {name}):
            whole = f"'{'.'.join(path)}={{{name}: ...}}'"
            raise InputError.at(
                "", f"this series is given by `{min(others)}`; replace all of it with {whole}"
            )
    if not rest and value is None and path in _REMOVABLE:
        if inner is None:
            raise InputError.at("", f"there is no {name} to remove; {suggestion(name, section)}")
        del section[name]
    elif not rest:
        section[name] = value
    else:
        if inner is None and path in (["devices"], ["parties"]) and rest not in (["kind"], ["role"]):
            raise InputError.at("", f"{path[0]} has no {name}; {suggestion(name, section)}")
        if not isinstance(inner, dict | list):
            # A binding may be written as its point alone. Any other plain value gives way to a section.
            section[name] = {"point": inner} if isinstance(inner, str) and path in _BY_SIGNAL[1:] else {}
        _put(section[name], [*path, str(name)], rest, value)


def _key_length(section: dict[str, Any], path: list[str], parts: list[str]) -> int:
    """How many parts make up the next key, since names may hold dots."""
    present = [count for count in range(1, len(parts) + 1) if ".".join(parts[:count]) in section]
    if path == ["sensors"] and len(parts) > 1 and parts[-1] in Sensor.model_fields:
        return len(parts) - 1
    if path in _BY_SIGNAL and "." not in parts[0]:
        return max([2, *present])
    return max(present, default=1)


def resolve_now(section: dict[str, Any], now: datetime | None = None) -> None:
    """Replace `start: now` by the beginning of the interval in progress, to keep to the clock."""
    instant = (now or datetime.now(UTC)).replace(microsecond=0)
    section["start"] = instant.isoformat()
    try:
        time = Time.model_validate(section)
    except ValueError:
        return  # the schema check reports it
    local = time.local(time.start_s)
    into_day_s = local.hour * 3_600 + local.minute * 60 + local.second
    section["start"] = time.local(time.start_s - into_day_s % time.interval).isoformat()
