"""A stored scenario's values, read without its plug-ins and its checks."""

import hashlib
import json
from typing import Any, get_args

from pydantic import BaseModel

from equiwatt.results.store.added_keys import without_unused_additions
from equiwatt.scenarios.messages import Json
from equiwatt.scenarios.spec.feeder import Feeder
from equiwatt.scenarios.spec.heat import HeatNetwork
from equiwatt.scenarios.spec.kinds import AnyDevice
from equiwatt.scenarios.spec.market import Tariffs


def _defaults(model: type[BaseModel]) -> Json:
    return {name: field.default for name, field in model.model_fields.items() if not field.is_required()}


_KINDS = {
    get_args(model.model_fields["kind"].annotation)[0]: _defaults(model)
    for model in get_args(get_args(AnyDevice)[0])
}
_SECTIONS = {
    "tariffs": _defaults(Tariffs),
    "feeder": _defaults(Feeder),
    "heat_network": _defaults(HeatNetwork),
}


def device_settings(header: Json) -> dict[str, Json]:
    """With defaults filled in, except for a plug-in's kinds."""
    return {name: _KINDS.get(own["kind"], {}) | own for name, own in header["scenario"]["devices"].items()}


def operators_of(header: Json) -> list[str]:
    """The first runs the networks."""
    return [name for name, party in header["scenario"]["parties"].items() if party["role"] == "operator"]


def section_settings(header: Json, name: str) -> Json:
    """Empty if the scenario has no such section."""
    given = header["scenario"].get(name)
    return _SECTIONS.get(name, {}) | given if given else {}


def site_digests(header: Json) -> dict[str, str]:
    """One for each part of a scenario that makes the site, as against the way it is run."""

    def by_content(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: by_content(item) for key, item in value.items()}
        if isinstance(value, list):
            return [by_content(item) for item in value]
        return header["inputs"].get(value, value) if isinstance(value, str) else value

    scenario = header["scenario"]
    names = ("parties", "weather", *_SECTIONS, "devices")
    parts = {name: without_unused_additions(scenario.get(name) or {}) for name in names}
    parts["seed"] = scenario.get("seed", 0)
    texts = {name: json.dumps(by_content(part), sort_keys=True) for name, part in parts.items()}
    return {name: hashlib.sha256(text.encode()).hexdigest()[:12] for name, text in texts.items()}
