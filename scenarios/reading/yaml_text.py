"""YAML as plain data, built from the parser's events, so that no tag can construct an object.

Scalars follow YAML 1.2: `07:00`, `no` and `010` stay text, and `1e3` is a number. Keys are always text.
"""

import copy
import re
from typing import Any

import yaml

from equiwatt.scenarios.errors import InputError, Problem

MAX_DEPTH = 30
MAX_VALUES = 1_000_000  # with every alias written out

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})$|0x[0-9a-fA-F]{1,30}$")
_FLOAT = re.compile(r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)$")
_STANDARD_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")
}
_ODD_SPACES = re.compile("[\u00a0\u202f\u200b\ufeff]")
_TYPOGRAPHIC_QUOTES = re.compile(r"[“„‘‚«].*[”“’‘»]$")


def parse_yaml(text: str, problems: list[Problem]) -> Any:
    """Raises InputError if the text cannot be read at all. Lesser faults are added to `problems`."""
    # Text pasted from a web page or a word processor has no-break spaces, and invisible ones.
    text = re.sub("[\u00a0\u202f]", " ", re.sub("[\u200b\ufeff]", "", text))
    try:
        return _Builder(text, problems).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        if mark is None:
            raise InputError.at("", f"is not valid YAML: {error}") from None
        line = text.split("\n")[min(mark.line, text.count("\n"))]
        cause = f"is not valid YAML: {error.problem}"
        if "\t" in line:
            cause += "; use spaces, not tabs"
        elif re.match(r"\s*\*[.:]", line):
            cause += "; put a key that begins with * in quotes"
        elif error.context_mark and error.context_mark.line != mark.line:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        if "block" in (error.context or "") and "\t" not in line:
            cause += "; check the indentation of this line and the one above"
        raise InputError.at(f"line {mark.line + 1}, column {mark.column + 1}", cause) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError.at("", f"is not valid YAML: {str(error).splitlines()[0]}") from None


class _Builder:
    def __init__(self, text: str, problems: list[Problem]) -> None:
        self._events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self._problems = problems
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, its count of values, its depth
        self._count = self._deepest = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, ())
                if found is not None and value is not None:
                    raise _stop(event, "a second document begins here; a file holds one")
                found = found if value is None else value
        return found

    def _value(self, event: Any, path: tuple[str, ...]) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _stop(event, f"*{event.anchor} refers to no &{event.anchor} that is complete before it")
            value, count, depth = self._anchors[event.anchor]
            self._admit(event, count, len(path) + depth)
            return copy.deepcopy(value)
        if event.tag not in (None, "!", *_STANDARD_TAGS):
            raise _stop(event, f"the tag {event.tag} is not allowed; a scenario is plain data")
        before, outer_deepest, self._deepest = self._count, self._deepest, 0
        self._admit(event, 1, len(path))
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event, path)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(path)
        else:
            value = self._mapping(path)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - before, self._deepest - len(path))
        self._deepest = max(self._deepest, outer_deepest)
        return value

    def _admit(self, event: Any, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise _stop(event, f"is nested deeper than the limit of {MAX_DEPTH} levels")
        if self._count > MAX_VALUES:
            raise _stop(event, f"with its aliases written out, it passes the limit of {MAX_VALUES:,} values")

    def _scalar(self, event: Any, path: tuple[str, ...]) -> Any:
        text = event.value
        if (event.style and not event.tag) or (event.tag or "").endswith(("str", "!")):
            return text
        if _TYPOGRAPHIC_QUOTES.match(text) and path != ("description",):
            self._problems.append(Problem(".".join(path), f'{text} has typographic quotes; use " or none'))
            return text[1:-1]
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        number = text.replace("−", "-")
        if _INTEGER.match(number):
            return int(number, 0)
        return float(number) if _FLOAT.match(number) else text

    def _sequence(self, path: tuple[str, ...]) -> list[Any]:
        items: list[Any] = []
        tight, spaced, last = "", False, None
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(event, (*path, str(len(items)))))
            if isinstance(event, yaml.ScalarEvent) and isinstance(last, yaml.ScalarEvent):
                touches = event.start_mark.index - last.end_mark.index == 1  # type: ignore[union-attr]
                spaced |= not touches and event.start_mark.line == last.end_mark.line  # type: ignore[union-attr]
                if touches and (last.value.lstrip("-") + event.value).isdigit():
                    tight = tight or f"{last.value},{event.value}"
            last = event
        if tight and spaced:
            cause = f"{tight} may be one number or two; write a decimal point, or a space after the comma"
            self._problems.append(Problem(".".join(path), cause))
        return items

    def _mapping(self, path: tuple[str, ...]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _stop(event, "a key must be plain text; put it in quotes")
            key, line = event.value, _line(event)
            value = self._value(next(self._events), (*path, key))
            if key in lines:
                cause = f"is given twice, on lines {lines[key]} and {line}"
                self._problems.append(Problem(".".join((*path, key)), cause))
            elif key == "<<" and not event.style:
                for source in reversed(value if isinstance(value, list) else [value]):
                    if not isinstance(source, dict):
                        raise _stop(event, "<< merges only sections of keys")
                    merged |= source
            else:
                own[key] = value
            lines[key] = line
        return merged | own


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _stop(event: Any, cause: str) -> InputError:
    return InputError.at(f"line {_line(event)}", cause)


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Also quotes the text that only YAML 1.2 would take for a number or a word."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        number = text.replace("−", "-")
        special = text.lower() in _WORDS or _INTEGER.match(number) or _FLOAT.match(number)
        escaped = _TYPOGRAPHIC_QUOTES.match(text) or _ODD_SPACES.search(text)
        return self.represent_scalar("tag:yaml.org,2002:str", text, '"' if special or escaped else None)


_Dumper.add_representer(str, _Dumper.represent_text)


def write_yaml(data: Any) -> str:
    text = yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )
    return _ODD_SPACES.sub(lambda space: f"\\u{ord(space[0]):04x}", text)
