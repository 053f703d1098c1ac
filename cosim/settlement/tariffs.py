"""The tariffs in force: the scenario's, unless the hardware has announced another price."""

from collections.abc import Iterable
from itertools import pairwise

from equiwatt.scenarios.gateway import PriceNotice
from equiwatt.scenarios.site import Timeline


def tariffs_in_force(timeline: Timeline, notices: Iterable[PriceNotice], end_s: int) -> dict[str, float]:
    """Means over the plant step that ends at `end_s`. Of two notices, the later one holds."""
    start_s, position = end_s - timeline.step_s, timeline.index(end_s) - 1
    tariffs = {key: float(timeline.values[key][position]) for key in timeline.values}
    if notices := [notice for notice in notices if notice.from_s < end_s and notice.until_s > start_s]:
        inside = {time_s for notice in notices for time_s in (notice.from_s, notice.until_s)}
        edges_s = sorted({start_s, end_s} | {time_s for time_s in inside if start_s < time_s < end_s})
        for key in {notice.tariff for notice in notices}:
            mean = 0.0
            for from_s, until_s in pairwise(edges_s):
                prices = [n.price for n in notices if n.tariff == key and n.from_s <= from_s < n.until_s]
                mean += (until_s - from_s) / timeline.step_s * (prices[-1] if prices else tariffs[key])
            tariffs[key] = mean
        tariffs["grid_sell"] = min(tariffs["grid_sell"], tariffs["grid_buy"])
    return tariffs
