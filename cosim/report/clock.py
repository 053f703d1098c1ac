"""Local time on a page, whatever the zone of the browser that shows it."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from equiwatt.scenarios.messages import Json


def local_text(time_s: float, zone: ZoneInfo, form: str = "%Y-%m-%d %H:%M") -> str:
    return datetime.fromtimestamp(time_s, zone).strftime(form)


def time_axis(edges_s: ArrayLike, zone: ZoneInfo) -> Json:
    """The wall clock's readings, as runs of [first, step, count] in seconds.

    Where the clocks go back and the axis would too, it keeps its first offset, and its label says which.
    """
    times_s = np.asarray(edges_s, dtype=np.int64)
    moments = [datetime.fromtimestamp(time_s, zone) for time_s in times_s.tolist()]
    offsets_s = np.array([offset.total_seconds() if (offset := at.utcoffset()) else 0 for at in moments], int)
    wall_s, label = times_s + offsets_s, f"time, {zone.key}"
    if (np.diff(wall_s) <= 0).any():
        utc = f"{moments[0]:%z}"
        wall_s, label = times_s + offsets_s[0], f"time, UTC{utc[:3]}:{utc[3:5]} (the clocks go back)"
    runs: list[list[int]] = []
    for time_s in wall_s.tolist():
        if runs and runs[-1][2] == 1:
            runs[-1][1:] = time_s - runs[-1][0], 2
        elif runs and time_s == runs[-1][0] + runs[-1][1] * runs[-1][2]:
            runs[-1][2] += 1
        else:
            runs.append([time_s, 0, 1])
    return {"label": label, "runs": runs}
