"""The places where plug-ins widen the schema. Their keys are then checked and documented like our own."""

import functools
import operator
from collections.abc import Iterable
from typing import Annotated, Any, Literal, get_args

from pydantic import Field

from equiwatt.scenarios.spec.devices import Device
from equiwatt.scenarios.spec.forecast import Forecast
from equiwatt.scenarios.spec.kinds import AnyDevice
from equiwatt.scenarios.spec.scenario import Scenario

OWN_KINDS: tuple[type[Device], ...] = get_args(get_args(AnyDevice)[0])
OWN_METHODS: tuple[str, ...] = get_args(Forecast.model_fields["method"].annotation)


def kind_names(kind: type[Device]) -> tuple[str, ...]:
    return get_args(kind.model_fields["kind"].annotation)


def extend_schema(kinds: Iterable[type[Device]], methods: Iterable[str]) -> None:
    """Accept these device kinds and forecast methods beside our own, and no others."""
    devices: Any = Annotated[
        functools.reduce(operator.or_, [*OWN_KINDS, *kinds]), Field(discriminator="kind")
    ]
    choices: Any = Literal[(*OWN_METHODS, *methods)]
    Scenario.model_fields["devices"].annotation = dict[str, devices]
    Forecast.model_fields["method"].annotation = choices
    for section in (Forecast, Scenario):
        section.model_rebuild(force=True)
