"""A recorded run again, from its stored readings."""

from itertools import zip_longest
from pathlib import Path

from equiwatt.hil.replay import ReplayGateway
from equiwatt.inputs.site import Site
from equiwatt.report import write_report
from equiwatt.results.results import Results
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Decision, Json
from equiwatt.world.recorder import Progress
from equiwatt.world.runner import run_site

_SAME_KW = 1e-6  # another processor may round differently


def replay(
    recorded: Results, folder: Path, progress: Progress | None = None, site: Site | None = None
) -> Results:
    """Plays the intervals that `recorded` holds into a new run folder. `site` is its own, if at hand."""
    intervals = recorded.summary["intervals"]
    if not intervals:
        raise InputError.at(
            "", "holds no finished interval, so there is nothing to replay", str(recorded.folder)
        )
    site = site or recorded.site()
    gateway = ReplayGateway(recorded.deliveries()) if site.scenario.hardware else None
    until_s = site.scenario.time.start_s + intervals * site.scenario.time.interval
    return run_site(site, folder, progress=progress, gateway=gateway, until_s=until_s, report=write_report)


def compare_decisions(recorded: Results, replayed: Results) -> Json:
    count, differences = 0, []
    for before, after in zip_longest(recorded.decisions(), replayed.decisions()):
        count += 1
        if difference := _difference(before, after):
            time = recorded.scenario.time.local((before or after).time_s)
            differences.append(f"{time.isoformat()}: {difference}")
    return {
        "decisions": count,
        "different": len(differences),
        "first_difference": next(iter(differences), None),
    }


def _difference(before: Decision | None, after: Decision | None) -> str:
    if before is None or after is None or before.time_s != after.time_s:
        return "only one of the runs decided then"
    if before.fallback != after.fallback:
        return f"one run fell back: {before.cause if before.fallback else after.cause}"
    was, now = (
        {
            f"{device}.{signal}": value
            for device, values in d.setpoints.items()
            for signal, value in values.items()
        }
        for d in (before, after)
    )
    for key in was | now:
        if (
            key not in was
            or key not in now
            or (was[key] != now[key] and not abs(was[key] - now[key]) <= _SAME_KW)
        ):
            return f"{key} was {was.get(key)}, and is now {now.get(key)}"
    return ""
