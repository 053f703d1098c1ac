"""The tariffs in force: the scenario's, unless the hardware has announced another price."""

from collections.abc import Sequence
from itertools import pairwise

from equiwatt.inputs.series.timeline import Timeline
from equiwatt.scenarios.gateway import PriceNotice


def tariffs_in_force(
    timeline: Timeline, notices: Sequence[PriceNotice], start_s: int, end_s: int
) -> list[dict[str, float]]:
    """Means over each plant step between two times. Of two notices, the later one holds."""
    keys, step_s = list(timeline.values), timeline.step_s
    block = timeline.block(keys, timeline.index(start_s), timeline.index(end_s))
    steps = [dict(zip(keys, prices, strict=True)) for prices in block.T.tolist()]
    for from_s, tariffs in zip(range(start_s, end_s, step_s), steps, strict=True):
        for key in {notice.tariff for notice in notices}:
            own = [notice for notice in notices if notice.tariff == key]
            tariffs[key] = _mean_price(tariffs[key], own, from_s, from_s + step_s)
        tariffs["grid_sell"] = min(tariffs["grid_sell"], tariffs["grid_buy"])  # as the controller has it
    return steps


def _mean_price(usual: float, notices: list[PriceNotice], start_s: int, end_s: int) -> float:
    changes_s = {time_s for notice in notices for time_s in (notice.from_s, notice.until_s)}
    mean = 0.0
    for from_s, until_s in pairwise([start_s, *sorted(t for t in changes_s if start_s < t < end_s), end_s]):
        announced = [notice.price for notice in notices if notice.from_s <= from_s < notice.until_s]
        mean += (until_s - from_s) / (end_s - start_s) * (announced[-1] if announced else usual)
    return mean
