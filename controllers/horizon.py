"""The steps of a planning horizon."""

import numpy as np
from numpy.typing import NDArray

from equiwatt.scenarios.spec.time import Time


def horizon_edges(clock: Time, time_s: int) -> NDArray[np.int64]:
    """Edges from `time_s`, which an event may put inside an interval, to the end of that interval's horizon.

    Steps are intervals for at least one `far_step`, and then lengthen to it. The long ones follow the local
    clock, so that they stay in place from one re-plan to the next, and none crosses midnight.
    """
    begun_s = time_s - (time_s - clock.start_s) % clock.interval
    edges_s = np.arange(begun_s, begun_s + clock.horizon + 1, clock.interval)
    if clock.far_step > clock.interval:
        local = [clock.local(int(edge_s)) for edge_s in edges_s]
        of_day_s = np.array([3600 * at.hour + 60 * at.minute + at.second for at in local])
        kept = (edges_s <= begun_s + clock.far_step) | (of_day_s % clock.far_step < clock.interval)
        far = np.flatnonzero(kept & (edges_s >= begun_s + clock.far_step))
        kept[: far[0] if len(far) else None] = kept[-1] = True
        edges_s = edges_s[kept]
    edges_s[0] = time_s
    return edges_s
