"""From the cars' planned mean power to orders that a charger can follow: nothing, or at least its minimum."""

import math
from collections import defaultdict
from dataclasses import dataclass

from equiwatt.controllers.models.visits import Session, sessions
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Plan
from equiwatt.scenarios.spec.ev import Ev

_NOTHING = 1e-4  # of the rating: a solver's zero is seldom exact
_FILLING = 0.99  # a step that is planned to meet this share of a need meets all of it


@dataclass(frozen=True)
class _Request:
    """A planned power between nothing and the minimum."""

    name: str
    car: Ev
    planned_kw: float
    turn_kw: float  # what it draws when its turn comes
    spare_h: float  # how long the car can wait after this step, and still get all that is planned for it


def charger_orders_kw(window: Window, plan: Plan) -> dict[str, float]:
    """For the window's first step. A car that is left out charges as soon as it can.

    Cars that are planned below their minimum take turns. On each phase, as many run at the minimum as their
    planned powers add up to, the most urgent first. The next plan starts from what each really got.
    """
    step, orders_kw = plan.step_at(window.edges_s[0]), {}
    requests: dict[str | None, list[_Request]] = defaultdict(list)
    for name, car in window.scenario.devices.items():
        if not isinstance(car, Ev) or "p_kw" not in plan.schedules.get(name, {}):
            continue
        if window.scenario.market.charging == "on_arrival":
            orders_kw[name] = car.charge_max_kw
            continue
        found = sessions(window, name, car)
        p_kw = float(plan.schedules[name]["p_kw"][step])
        if not found or found[0].steps.start or abs(p_kw) < _NOTHING * car.charge_max_kw:
            orders_kw[name] = 0.0
            continue
        filling_kw = found[0].visit.need_kwh / car.charge_efficiency / window.hours[0]
        p_kw = float(max(p_kw, filling_kw) if p_kw > _FILLING * filling_kw else p_kw) / found[0].shares[0]
        p_kw = orders_kw[name] = float(min(max(p_kw, -car.discharge_max_kw), car.charge_max_kw))
        if 0 < p_kw < car.charge_min_kw:
            turn_kw, spare_h = _turn_kw(window, car, found[0]), _spare_h(window, plan, name, car, found[0])
            requests[car.phase].append(_Request(name, car, p_kw, turn_kw, spare_h))

    room_kw = _room_kw(window, plan, step) if requests else {}
    for group in requests.values():
        left_kw = sum(request.planned_kw for request in group)
        for request in sorted(group, key=lambda request: request.spare_h):
            least_kw, owner = request.car.charge_min_kw, request.car.owner
            most_kw = request.planned_kw + room_kw[owner]
            runs = least_kw <= most_kw and (request.spare_h < 0 or left_kw >= request.turn_kw / 2)
            order_kw = orders_kw[request.name] = max(min(request.turn_kw, most_kw), least_kw) * runs
            left_kw -= order_kw
            room_kw[owner] -= order_kw - request.planned_kw
    return orders_kw


def _turn_kw(window: Window, car: Ev, session: Session) -> float:
    """The least power that meets the need in whole intervals, or else whole plant steps.

    At the bare minimum, every car would be left with a small rest, and all would take it in the last
    interval.
    """
    clock, need_kwh = window.scenario.time, session.visit.need_kwh / car.charge_efficiency
    for hours in (clock.interval / 3600, clock.step / 3600):
        if turns := math.floor(need_kwh / (car.charge_min_kw * hours) + _NOTHING):
            return min(need_kwh / (turns * hours), car.charge_max_kw)
    return car.charge_min_kw


def _spare_h(window: Window, plan: Plan, name: str, car: Ev, session: Session) -> float:
    steps = slice(plan.step_at(window.edges_s[0]), plan.step_at(session.visit.leave_s - 1) + 1)
    hours = (plan.edges_s[1:] - plan.edges_s[:-1])[steps] / 3600
    planned_kwh = float(plan.schedules[name]["p_kw"][steps] @ hours)
    later_h = max(session.visit.leave_s - int(window.edges_s[1]), 0) / 3600
    return later_h - planned_kwh / car.charge_max_kw


def _room_kw(window: Window, plan: Plan, step: int) -> dict[str, float]:
    """How much more than planned each party's own devices may draw within its `import_max_kw`."""
    scenario = window.scenario
    room_kw = {name: party.planned_limits_kw[0] for name, party in scenario.parties.items()}
    for name, schedule in plan.schedules.items():
        if "p_kw" in schedule:
            room_kw[scenario.devices[name].owner] -= float(schedule["p_kw"][step])
    return room_kw
