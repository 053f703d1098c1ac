"""pydantic's errors, reworded as a dotted key and a cause."""

import re
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.text import suggestion

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def schema_problems(error: ValidationError, model: type[BaseModel], prefix: str = "") -> list[Problem]:
    """One problem for each fault. A required key that is only misspelt is reported once."""
    found, suggested = [], set()
    for detail in error.errors(include_url=False):
        path, section, annotation = _follow(model, detail["loc"])
        path = [prefix, *path] if prefix else path
        if detail["type"].startswith("union_tag"):
            path.append("kind")
        cause = _cause(detail, section, annotation)
        if meant := re.match(r"unknown key; did you mean (.+)\?", cause):
            suggested.add(".".join([*path[:-1], meant[1]]))
        found.append(Problem(".".join(path), cause))
    return [problem for problem in found if problem.place not in suggested or problem.cause != "is missing"]


def members_at(annotation: Any, given: Any) -> list[Any]:
    """The types that a value may have. Of the kinds of device, only the one that `given` names is left."""
    kind = given.get("kind") if isinstance(given, dict) else None
    return [member for member in _members(annotation) if not _kinds(member) or kind in _kinds(member)]


def _members(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _members(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [
            inner for member in get_args(annotation) for inner in _members(member) if inner is not NoneType
        ]
    return [annotation]


def _fields(annotation: Any) -> dict[str, Any]:
    return getattr(annotation, "model_fields", {})


def _kinds(annotation: Any) -> tuple[str, ...]:
    return get_args(_fields(annotation)["kind"].annotation) if "kind" in _fields(annotation) else ()


def _follow(model: type[BaseModel], location: tuple[int | str, ...]) -> tuple[list[str], Any, Any]:
    """The keys without pydantic's labels for union members, the last section, and the type at the end."""
    path: list[str] = []
    section: Any = model
    annotation: Any = model
    for part in location:
        members = _members(annotation)
        if len(members) > 1:
            named = (m for m in members if part in (getattr(m, "__name__", ""), *_kinds(m)))
            annotation = next(named, Any)
        elif part != "[key]":
            path.append(str(part))
            if fields := _fields(members[0]):
                section, annotation = members[0], fields[str(part)].annotation if part in fields else Any
            else:
                annotation = (get_args(members[0]) or [Any])[-1]
    return path, section, annotation


def _cause(detail: ErrorDetails, section: Any, annotation: Any) -> str:
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    shown = "empty" if given is None else repr(given) if len(repr(given)) < 50 else f"{repr(given)[:47]}..."
    kinds = [name for member in _members(annotation) for name in _kinds(member)]
    if kind == "extra_forbidden":
        key = str(detail["loc"][-1])
        if given is None and key.isdigit():
            return "unknown key; if it is the end of a number, write a decimal point, not a comma"
        if given is None and ":" in key:
            return "unknown key; put a space after the colon"
        return f"unknown key; {suggestion(key, _fields(section))}"
    if kind == "missing":
        return "is missing"
    if kind == "union_tag_not_found":
        return f"is missing; {suggestion('', kinds)}"
    if kind == "union_tag_invalid":
        return f"there is no kind {context['tag']!r}; {suggestion(context['tag'], kinds)}"
    if kind == "literal_error":
        choices = [choice.strip("'") for choice in re.split(r", | or ", context["expected"])]
        return f"cannot be {shown}; {suggestion(str(given), choices)}"
    if bound := next((name for name in _BOUNDS if name in context), None):
        return f"must be {_BOUNDS[bound]} {context[bound]:g}, not {shown}"
    if kind in ("float_parsing", "float_type", "finite_number"):
        comma = isinstance(given, str) and re.fullmatch(r"[-+\d.]+,[\d,.]+", given)
        hint = "; write a decimal point, and no thousands separator" if comma else ""
        hint = "; the key names the unit" if re.fullmatch(r"[-+\d.]+ ?[^\d\s.,]+", str(given)) else hint
        return f"must be a number, not {shown}{hint}"
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return f"must be a section of `key: value` lines, not {shown}"
    if kind.startswith("datetime"):
        return f"must be a date and time, written like 2025-01-15T06:00, not {shown}"
    if kind == "too_short" and context["min_length"] == 1:
        return "needs at least one entry"
    if kind == "value_error":
        return str(context["error"])
    message = re.sub(r"^(Input|String) should", "must", detail["msg"]).split(", unable to")[0]
    return f"{message}, not {shown}" if message.startswith("must") else message
