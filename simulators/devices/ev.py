"""The plant model of an electric car.

`plugged` and `soc` at the end of a step are what the next one finds.

A car is plugged in for the steps that lie wholly within a stay. What it lacks when it leaves is not carried
into its next stay. A stay that is under way when the run starts keeps as much of its need as can still be
met. An order below `charge_min_kw` pauses it, and its last step may draw a little more than it needs.
"""

from bisect import bisect_right

from equiwatt.inputs.series.stays import Visit
from equiwatt.scenarios.spec.ev import PLUGGED, Ev
from equiwatt.simulators.devices.models import Step, clip, initial_states, simulate_device

_FULL_KWH = 1e-3  # a smaller need starts no charging, and is no lack
_ROUNDING = 1e-9


def whereabouts(visits: list[Visit], time_s: int) -> dict[str, float]:
    """What the outside world dictates at the end of a step, for `Step.profiles`."""
    at = bisect_right(visits, time_s, key=lambda visit: visit.leave_s)
    if at == len(visits):
        return {"plugged": 0.0, "arrives": 0.0, "need_kwh": visits[-1].need_kwh if visits else 0.0}
    arrive_s, _, need_kwh = visits[at]
    return {"plugged": float(arrive_s <= time_s), "arrives": float(arrive_s == time_s), "need_kwh": need_kwh}


def states_at_start(car: Ev, visits: list[Visit], start_s: int) -> dict[str, float]:
    """A car that is away has the charge that it will come with, in case a real charger finds it there."""
    now = whereabouts(visits, start_s)
    return initial_states(car) | {"soc": car.soc_lacking(now["need_kwh"]), "plugged": now["plugged"]}


@simulate_device.register
def _car(car: Ev, step: Step) -> dict[str, float]:
    was_here, soc = step.before["plugged"] > PLUGGED, step.before["soc"]
    p_kw = step.measured.get("p_kw", _power_kw(car, step) if was_here else 0.0)
    if was_here:
        stored_kw = min(p_kw * car.charge_efficiency, p_kw / car.discharge_efficiency)
        soc = step.measured.get("soc", clip(soc + stored_kw * step.hours / car.capacity_kwh, 0.0, 1.0))
    is_here = step.measured.get("plugged", step.profiles["plugged"]) > PLUGGED
    swapped = "plugged" not in step.measured and step.profiles["arrives"] > 0  # one stay follows another
    lacked_kwh = car.need_kwh(soc) if was_here and (swapped or not is_here) else 0.0
    if is_here and (swapped or not was_here):
        soc = car.soc_lacking(step.profiles["need_kwh"])
    return {
        "p_kw": p_kw,
        "soc": soc,
        "plugged": float(is_here),
        "away_h": 0.0 if was_here or is_here else step.before["away_h"] + step.hours,
        "lacked_kwh": lacked_kwh if lacked_kwh > _FULL_KWH else 0.0,
    }


def _power_kw(car: Ev, step: Step) -> float:
    """Without an order it charges at full power. An order below `charge_min_kw` pauses it."""
    soc, ordered_kw = step.before["soc"], step.setpoints.get("p_kw", car.charge_max_kw)
    if ordered_kw < 0:
        spare_kw = max(soc - car.soc_min, 0.0) * car.capacity_kwh * car.discharge_efficiency / step.hours
        return 0.0 - min(-ordered_kw, car.discharge_max_kw, spare_kw)
    least_kw = car.charge_min_kw
    if car.need_kwh(soc) <= _FULL_KWH or ordered_kw < least_kw * (1 - _ROUNDING):
        return 0.0
    filling_kw = car.need_kwh(soc) / car.charge_efficiency / step.hours
    p_kw = min(ordered_kw, car.charge_max_kw, filling_kw)
    # A rest too small for a step at the least power would overfill it, so leave a whole such step instead.
    if _FULL_KWH / step.hours < filling_kw - p_kw < least_kw <= filling_kw - least_kw:
        p_kw = filling_kw - least_kw
    return max(p_kw, least_kw)
