"""The local controls that make up for the heat by which plan and reality differ.

They act within the step, in this order:

1. A consumer that would feed heat in turns its own devices down.
2. Where a substation cannot pass enough, the devices behind it make more.
3. With several operators and no heat network, each community covers its own error.
4. The devices at the network's source, or else the host's, cover the rest. Then come those of other operators
and producers, and last the consumers', for their own use only. At constant flow only the source moves.

Too little heat stops venting, and then moves tank, boiler, heat pump, heater and CHP. Too much moves tank,
boiler, heater, heat pump and CHP, which vents instead if it has an order and its `mode` allows. A metered
device is not moved, and a tank that has no order or is below `soc_min` is drawn on last. If heat is still
short, charging tanks and ORCs are cut first, and then demand.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Json, Plan
from equiwatt.scenarios.spec.devices import (
    Chp,
    Converter,
    Device,
    ElectricHeater,
    GasBoiler,
    HeatMaker,
    HeatPump,
    HeatTank,
)
from equiwatt.simulators.devices.trial import Trial

_SETTLED_KW = 1e-9
# In order of merit. A plug-in's heat maker comes where its nearest base class does.
_RAISED = (HeatTank, GasBoiler, HeatPump, ElectricHeater, HeatMaker, Chp)
_LOWERED = (HeatTank, GasBoiler, ElectricHeater, HeatPump, HeatMaker, Chp)


@dataclass(frozen=True)
class _Group:
    """Devices that share a heat balance, and those of them that may be moved, in their order of merit."""

    members: list[str]
    raised: list[str]
    lowered: list[str]


class HeatBalancer:
    """Moves tanks and heat makers within their limits, then cuts the takers."""

    def __init__(self, site: Site) -> None:
        scenario, network = site.scenario, site.heat
        self._devices = {name: d for name, d in scenario.devices.items() if "heat" in d.carriers}
        self._network = network
        place = {
            name: network.junction_index(str(device.junction)) if network else 0
            for name, device in self._devices.items()
        }
        self._places = {str(device.junction): place[name] for name, device in self._devices.items()}
        consumers = set(scenario.parties_with("consumer"))
        consumed = {name for name, device in self._devices.items() if device.owner in consumers}
        supplied = [name for name in self._devices if name not in consumed]

        def owner(name: str) -> str:
            return self._devices[name].owner

        def community(name: str) -> str:
            return scenario.operator_of(owner(name))

        homes = self._groups([n for n in self._devices if n in consumed], lambda n: (owner(n), place[n]))
        self._homes = [home for home in homes.values() if home.raised]
        self._homes_at = defaultdict(list)
        for home in self._homes:
            self._homes_at[place[home.members[0]]].append(home)
        self._junctions = self._groups(self._devices, place.__getitem__, consumed)
        communities = self._groups(self._devices, community, consumed)
        self._communities = list(communities.values()) if len(communities) > 1 and not network else []
        first = [
            n
            for n in supplied
            if (place[n] == network.source_index if network else owner(n) == scenario.host)
        ]
        self._suppliers = [self._group(first), self._group([n for n in supplied if n not in set(first)])]
        self._source = self._junctions.get(network.source_index if network else 0, self._group([]))

    def _group(self, members: list[str], fixed: Iterable[str] = ()) -> _Group:
        movable = [name for name in members if name not in fixed and _gives_heat(self._devices[name])]
        raised, lowered = (
            list(dict.fromkeys(n for kind in order for n in movable if isinstance(self._devices[n], kind)))
            for order in (_RAISED, _LOWERED)
        )
        return _Group(members, raised, lowered)

    def _groups(
        self, names: Iterable[str], key: Callable[[str], Hashable], fixed: Iterable[str] = ()
    ) -> dict[Hashable, _Group]:
        members = defaultdict(list)
        for name in names:
            members[key(name)].append(name)
        return {label: self._group(group, fixed) for label, group in members.items()}

    def balance(self, trial: Trial, feedback: Json, plan: Plan | None, end_s: int) -> dict[str, float]:
        """Settle the step. Returns the heat that nobody could make, and the heat that nobody could take."""
        for home in self._homes:  # a consumer does not feed in
            _move(trial, home, min(trial.heat_kw(home.members), 0.0))
        for label, limit_kw in feedback.get("limits_kw", {}).items():
            junction = self._places[label]
            group = self._junctions[junction]
            if (excess_kw := trial.heat_kw(group.members) - limit_kw) > _SETTLED_KW:
                excess_kw = _help_themselves(trial, self._homes_at[junction], excess_kw)
                _cut(trial, group.members, _move(trial, group, excess_kw))
        for group in self._communities:
            _move(trial, group, trial.heat_kw(group.members) - _planned_kw(plan, group.members, end_s - 1))

        if "source_kw" in feedback:
            lacking_kw = _move(
                trial, self._suppliers[0], trial.heat_kw(self._source.members) + feedback["source_kw"]
            )
        else:
            lacking_kw = trial.heat_kw(self._devices) + feedback.get("extra_kw", 0.0)
            for group in self._suppliers:
                lacking_kw = _move(trial, group, lacking_kw)
            lacking_kw = _help_themselves(trial, self._homes, lacking_kw)
        # A network's water cools or warms first; the network then sets limits, or dumps heat, itself.
        lacking_kw = max(lacking_kw, 0.0) if self._network else _cut(trial, list(self._devices), lacking_kw)
        lacking_kw = lacking_kw if abs(lacking_kw) > _SETTLED_KW else 0.0
        return {"lacking_kw": max(0.0, lacking_kw), "dumped_kw": max(0.0, -lacking_kw)}


def _gives_heat(device: Device) -> bool:
    return isinstance(device, HeatTank) or (
        isinstance(device, Converter) and device.flows_per_kw.get("heat_kw", 0.0) < 0
    )


def _planned_kw(plan: Plan | None, names: list[str], time_s: int) -> float:
    if plan is None or time_s >= plan.edges_s[-1]:
        return 0.0
    step, schedules = plan.step_at(time_s), [plan.schedules.get(name, {}) for name in names]
    return sum(float(schedule["heat_kw"][step]) for schedule in schedules if "heat_kw" in schedule)


def _move(trial: Trial, group: _Group, lacking_kw: float) -> float:
    """Have a group give more heat, or less if `lacking_kw` is negative. Returns what is still lacking."""
    if abs(lacking_kw) <= _SETTLED_KW:
        return lacking_kw
    names = [name for name in (group.raised if lacking_kw > 0 else group.lowered) if name not in trial.pinned]
    if lacking_kw > 0:
        for name in names:
            if vented_kw := trial.signals[name].get("vented_kw"):
                lacking_kw -= trial.order(name, vented_kw=max(vented_kw - lacking_kw, 0.0))
        names.sort(key=lambda name: _is_reserve(trial, name))
    for name in names:
        if abs(lacking_kw) <= _SETTLED_KW:
            break
        device, signals = trial.devices[name], trial.signals[name]
        if not isinstance(device, Chp):
            lacking_kw -= trial.order(
                name, heat_kw=_kept_running(device, signals, signals["heat_kw"] - lacking_kw)
            )
        elif lacking_kw < 0 and device.mode != "follow_heat" and "p_kw" in trial.steps[name].setpoints:
            lacking_kw -= trial.order(name, vented_kw=signals["vented_kw"] - lacking_kw)
        else:
            p_kw = signals["p_kw"] + lacking_kw / device.flows_per_kw["heat_kw"]
            lacking_kw -= trial.order(
                name, p_kw=_kept_running(device, signals, p_kw), vented_kw=signals["vented_kw"]
            )
    return lacking_kw


def _kept_running(device: Device, signals: dict[str, float], order_kw: float) -> float:
    """Local controls turn a running unit down to its least load.

    Only a plan, or the lack of one, stops it.
    """
    return (
        min(order_kw, -device.least_kw)
        if isinstance(device, Converter) and signals.get("running")
        else order_kw
    )


def _is_reserve(trial: Trial, name: str) -> bool:
    """Drawn on last: a tank that no plan will refill or that is being steered back, and a unit that must
    start.
    """
    device, step = trial.devices[name], trial.steps[name]
    if trial.signals[name].get("running") == 0 and not step.before["running"]:
        return True
    return isinstance(device, HeatTank) and (
        "heat_kw" not in step.setpoints or step.before["soc"] < device.soc_min
    )


def _help_themselves(trial: Trial, homes: list[_Group], lacking_kw: float) -> float:
    """Have consumers make heat for their own use. Returns what is still lacking."""
    for home in homes:
        if lacking_kw <= _SETTLED_KW:
            break
        own_kw = min(lacking_kw, max(trial.heat_kw(home.members), 0.0))
        lacking_kw -= own_kw - _move(trial, home, own_kw)
    return lacking_kw


def _cut(trial: Trial, names: list[str], lacking_kw: float) -> float:
    """Give the takers less, in proportion: first tanks and machines, then demand. Returns the rest."""
    for can_wait in (True, False):
        if lacking_kw <= _SETTLED_KW:
            break
        takers = {
            name: heat_kw
            for name in names
            if (heat_kw := trial.signals[name]["heat_kw"]) > 0
            and name not in trial.pinned
            and isinstance(trial.devices[name], HeatTank | Converter) == can_wait
        }
        kept = 1 - lacking_kw / sum(takers.values()) if takers else 1.0
        for name, heat_kw in takers.items():
            lacking_kw -= trial.limit(name, kept * heat_kw)
    return lacking_kw
