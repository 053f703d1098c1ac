"""What a user's own game, device kind, forecaster or mosaik world is written with. See docs/extending.md."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, TypeVar

from equiwatt.controllers.forecasting import Forecaster
from equiwatt.controllers.forecasting.forecasts import PLUGGED_FORECASTERS
from equiwatt.controllers.games import GAMES, PLUGGED_GAMES
from equiwatt.controllers.models.devices import device_recipe
from equiwatt.controllers.models.plugged import pyomo_recipe, vector_recipe
from equiwatt.controllers.models.vectors import Context, Expr
from equiwatt.controllers.window import Game, Window
from equiwatt.inputs.series.timeline import Timeline
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import RunError
from equiwatt.scenarios.messages import FLOWS, Plan
from equiwatt.scenarios.spec.devices import Device
from equiwatt.scenarios.spec.extension import OWN_KINDS, OWN_METHODS, extend_schema, kind_names
from equiwatt.scenarios.spec.scenario import Scenario
from equiwatt.scenarios.spec.series import Series
from equiwatt.simulators.adapters import DeviceSimulator, FeederSimulator, HeatSimulator
from equiwatt.simulators.devices import Step, initial_states, simulate_device

__all__ = [
    "Context",
    "Device",
    "DeviceSimulator",
    "Expr",
    "FeederSimulator",
    "Forecaster",
    "Game",
    "HeatSimulator",
    "Plan",
    "Series",
    "Step",
    "Timeline",
    "Window",
    "register_device",
    "register_forecaster",
    "register_game",
]

Kind = TypeVar("Kind", bound=Device)
_KINDS: dict[str, type[Device]] = {}


def register_game(name: str, make_game: Callable[[Site], Game]) -> None:
    """Let `market.game` name this game."""
    _claim("game", name, make_game, GAMES, PLUGGED_GAMES)


def register_forecaster(name: str, make_forecaster: Callable[[Scenario], Forecaster]) -> None:
    """Let `forecast.method` name this forecaster."""
    _claim("forecast method", name, make_forecaster, OWN_METHODS, PLUGGED_FORECASTERS)
    extend_schema(_KINDS.values(), PLUGGED_FORECASTERS)


def register_device(
    kind: type[Kind],
    *,
    simulate: Callable[[Kind, Step], dict[str, float]],
    pyomo: Callable[[Kind, Any, Context], None] | None = None,
    plan: Callable[[Kind, Context], dict[str, Expr]] | None = None,
    initial: Callable[[Kind], dict[str, float]] | None = None,
) -> None:
    """Let scenarios have devices of this kind.

    `simulate` is its plant model, and `pyomo` writes its planning model on a Pyomo block. In place of
    `pyomo`, `plan` can write it with `Expr`. `initial` gives its `states` at the start, which are otherwise
    zero.

    `simulate` returns every signal. It may be called several times for one step, so it must keep no state.

    `pyomo` gives the block a `Var` or an `Expression` for each flow, setpoint and state, under that signal's
    name and indexed by `block.steps`. The constraints must be feasible from any measured state. Multiply each
    cost by `block.hours[t]`, and repeat it in the kind's `upkeep_per_h` or `benefit_per_h`, so that a run
    books it.

    `plan` returns each signal as an `Expr`. It writes with `context.decision`, and with `variable`, `equal`,
    `at_most` and `cost` of `context.block`.
    """
    if (pyomo is None) == (plan is None):
        raise TypeError("give the planning model either as pyomo= or as plan=")
    if len(kind_names(kind)) != 1:
        raise ValueError(f'{kind.__name__} must name its kind, as in `kind: Literal["my_device"]`')
    if unknown := {*kind.states, *kind.profiles} - {*kind.signals}:
        raise ValueError(f"{kind.__name__} must list {', '.join(sorted(unknown))} in its signals too")
    own_names = [name for own in OWN_KINDS for name in kind_names(own)]
    _claim("device kind", kind_names(kind)[0], kind, own_names, _KINDS)
    simulate_device.register(kind, _checked(simulate))
    if pyomo:
        device_recipe.register(kind, partial(pyomo_recipe, pyomo))
    if plan:
        device_recipe.register(kind, partial(vector_recipe, plan))
    if initial:
        initial_states.register(kind, initial)
    extend_schema(_KINDS.values(), PLUGGED_FORECASTERS)


def _claim(what: str, name: str, part: Any, own: Collection[str], plugged: dict[str, Any]) -> None:
    """A module may take its own name again, as when a notebook cell is run twice."""
    if name in own:
        raise ValueError(f"equiwatt has a {what} {name!r} of its own; choose another name")
    if name in plugged and plugged[name].__module__ != part.__module__:
        raise ValueError(f"the {what} {name!r} is already registered by {plugged[name].__module__}")
    plugged[name] = part


def _checked(
    simulate: Callable[[Kind, Step], Mapping[str, float]],
) -> Callable[[Kind, Step], dict[str, float]]:
    def checked(device: Kind, step: Step) -> dict[str, float]:
        signals = {key: float(value) for key, value in simulate(device, step).items()}
        faults = [f"no {key}" for key in device.signals if key not in signals]
        faults += [
            f"{key}, which is not in its signals" for key in signals if key not in FLOWS + device.signals
        ]
        faults += [f"{key} = {value}" for key, value in signals.items() if not math.isfinite(value)]
        faults += [
            f"{flow}, though {carrier} is not in its carriers"
            for flow, carrier in (("p_kw", "electricity"), ("heat_kw", "heat"))
            if signals.get(flow) and carrier not in device.carriers
        ]
        if faults:
            raise RunError(f"the plant model of the kind {device.kind!r} returned {'; '.join(faults)}")
        return signals

    return checked
