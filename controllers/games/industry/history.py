"""The distributions of eqs. 1-3, estimated from what a user's meters recorded.

Each value before `time.start` is divided by the mean at that time of day, on at least three like days. These
factors, in equally likely classes, become the device's outcomes.
"""

from typing import TYPE_CHECKING

import numpy as np

from equiwatt.controllers.forecasting.calendar import Calendar
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Load, Pv
from equiwatt.scenarios.spec.time import Time

if TYPE_CHECKING:
    from equiwatt.inputs.tables import Table

History = dict[str, Array]  # device → its past power as factors on the usual, in rising order, with mean 1

_LEAST_DAYS = 3
_LEAST_USUAL = 0.1  # of the highest: factors on less, as at dawn or in a shutdown, are mostly noise


def read_history(site: Site) -> History:
    """From `market.industry.history`. Rows from `time.start` on are the future, and are left out."""
    scenario, spec = site.scenario, site.scenario.market.industry.history
    if spec is None:
        return {}
    from equiwatt.inputs.tables import read_table

    path = site.folder / spec.file
    table = read_table(path, spec)
    times_s = table.times_s(scenario.time.tz)
    owned = scenario.devices_of(*scenario.parties_with("consumer"))
    names = [name for name, device in owned.items() if isinstance(device, Load | Pv)]
    history, problems = {}, []
    for name in filter(table.has, names):
        values_kw = table.numbers(name, "kW")
        if isinstance(owned[name], Pv) and np.nansum(values_kw) < 0:
            values_kw = -values_kw  # a meter that counts generation as negative
        history[name] = scatter(times_s, values_kw, scenario.time, weekly=isinstance(owned[name], Load))
        if not len(history[name]):
            cause = f"needs values above zero at the same time on {_LEAST_DAYS} like days before time.start"
            problems.append(Problem(f"column {name}", cause, str(path)))
    if not history:
        cause = "no column is named after a consumer's load or PV plant"
        problems.append(Problem("market.industry.history.file", cause, str(path)))
    if problems:
        raise InputError(problems)
    if unused := _unused_headers(table, list(history)):
        table.voice.note("", f"not used, as no consumer has such a load or PV plant: {', '.join(unused)}")
    site.notes.extend(note for note in table.notes if note not in site.notes)
    return history


def _unused_headers(table: "Table", names: list[str]) -> list[str]:
    used = set(map(table.index, names))
    return [table.headers[at] for at in table.number_columns() if at not in used]


def scatter(times_s: np.ndarray, values_kw: Array, time: Time, weekly: bool) -> Array:
    """Each past interval's power over the mean of that time of day, sorted. `weekly` keeps weekends apart."""
    calendar = Calendar(time)
    usable = (times_s < time.start_s) & np.isfinite(values_kw)
    if not usable.any():
        return np.empty(0)
    slots, members = np.unique(calendar.slots(times_s[usable].astype(np.int64)), return_inverse=True)
    means_kw = np.bincount(members, np.maximum(values_kw[usable], 0)) / np.bincount(members)
    like = slots % calendar.slots_per_day + weekly * calendar.slots_per_day * calendar.day_kinds(slots)
    days = np.bincount(like)[like]
    usual_kw = np.bincount(like, means_kw)[like] / days
    telling = (days >= _LEAST_DAYS) & (usual_kw > _LEAST_USUAL * usual_kw.max())
    return np.sort(means_kw[telling] / usual_kw[telling])


def equally_likely(factors: Array, count: int) -> Array:
    """The means of `count` equal shares of sorted factors, which keeps the mean of all."""
    area = np.append(0.0, np.cumsum(factors)) / len(factors)
    return np.diff(np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(area)), area)) * count
