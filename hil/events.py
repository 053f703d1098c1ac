"""What calls for a new game before the interval ends.

A lasting condition starts only one game. That game waits until `replan_gap` has passed since the last, and is
dropped if the condition clears meanwhile. Hardware gets the new setpoints at once, and simulated devices from
their next step.
"""

import math
from dataclasses import dataclass, field

from equiwatt.scenarios.gateway import PriceNotice
from equiwatt.scenarios.messages import Decision, Reading


@dataclass
class Events:
    """A condition counts once when it sets in, and again only after it has cleared. All fields are JSON."""

    pending: dict[str, str] = field(default_factory=dict)  # condition → its description
    reported: dict[str, bool] = field(default_factory=dict)
    # Prices by tariff, as [price, time of its message].
    announced: dict[str, list[float]] = field(default_factory=dict)
    offered: dict[str, list[float]] = field(default_factory=dict)

    def note(self, condition: str, description: str) -> None:
        """An empty description clears the condition, even if it has not been reported yet."""
        if not description:
            self.pending.pop(condition, None)
            self.reported.pop(condition, None)
        elif condition not in self.reported:
            self.pending[condition] = description

    def note_price(self, tariff: str, reading: Reading, hold_s: int) -> None:
        """The same price again only extends its hold."""
        price, time_s = self.announced.get(tariff, (math.nan, -math.inf))
        if reading.value is not None and (reading.value != price or reading.time_s > time_s):
            self.offered[tariff] = [reading.value, reading.time_s]
            is_news = reading.value != price or reading.time_s >= time_s + hold_s
            self.reported.pop(tariff, None)
            self.note(tariff, f"a new {tariff} price of {reading.value:g}" if is_news else "")

    def take_cause(self) -> str:
        cause = "; ".join(self.pending.values())
        self.reported |= dict.fromkeys(self.pending, True)
        self.pending = {}
        return cause

    def take_prices(self, time_s: int, holds_s: dict[str, int]) -> tuple[PriceNotice, ...]:
        notices = [
            PriceNotice(tariff, price, time_s, math.floor(said_s) + holds_s[tariff])
            for tariff, (price, said_s) in self.offered.items()
        ]
        self.announced |= self.offered
        self.offered = {}
        return tuple(notice for notice in notices if notice.until_s > time_s)


def distance_from_plan(
    decision: Decision, key: str, value: float, time_s: float, start: float | None
) -> float:
    """A level may lie anywhere between its planned values at both ends of the plan's step.

    `start` is a level's value when the plan was made, and None for a flow.
    """
    device, _, signal = key.rpartition(".")
    plan = decision.plan
    if plan is None or signal not in plan.schedules.get(device, {}):
        return 0.0
    planned, step = plan.schedules[device][signal], plan.step_at(math.ceil(time_s) - 1)
    if not 0 <= step < len(planned):
        return 0.0
    ends = [planned[step]] if start is None else [planned[step], planned[step - 1] if step else start]
    return float(max(min(ends) - value, value - max(ends), 0.0))
