"""A site whose one load comes from a table, and tables to give it."""

import pandas as pd
from support.sites import small_site


def rows(values, first="2025-01-15 00:00", every="15min", header="time,load [kW]", zone="Europe/Berlin"):
    """Naive local stamps, as a meter portal exports them."""
    times = pd.date_range(pd.Timestamp(first, tz=zone), periods=len(values), freq=every)
    return [header, *(f"{time:%Y-%m-%d %H:%M},{value}" for time, value in zip(times, values, strict=True))]


def in_run(site, key, timeline=None):
    clock, timeline = site.scenario.time, timeline or site.profiles
    return timeline.part(key, timeline.index(clock.start_s), timeline.index(clock.end_s)).tolist()


def load_from(folder, lines, time=None, **keys):
    """The demand in each step of the run, the notes, and the site."""
    (folder / "load.csv").write_text("\n".join(lines), encoding="utf-8")
    series = {"file": str(folder / "load.csv"), **keys}
    site = small_site(
        time={"duration": "1h", "step": "15min", **(time or {})},
        devices={"load": {"kind": "electric_load", "owner": "homes", "demand_kw": series}},
    )
    return in_run(site, "load.demand_kw"), "\n".join(map(str, site.notes)), site
