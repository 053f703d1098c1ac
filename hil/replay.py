"""A gateway that says again what the hardware said in a recorded run."""

from collections.abc import Iterable

from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.gateway import Delivery
from equiwatt.scenarios.messages import Decision, Json, Signals


class ReplayGateway:
    """Implements `scenarios.gateway.Gateway`, without waiting and without any device."""

    def __init__(self, deliveries: Iterable[Delivery]) -> None:
        self._deliveries = iter(deliveries)

    def begin(self, time_s: int) -> Delivery:
        return self._first_from(time_s)

    def wait(self, from_s: int, until_s: int) -> Delivery:
        return self._first_from(from_s + 1)  # which skips the start of each resumed stretch

    def command(self, decision: Decision) -> None:
        """Nothing is written."""

    def book(self, signals: Signals) -> None:
        """The recorded readings have their counters settled already."""

    def interrupt(self) -> None:
        """It never blocks."""

    def state(self) -> Json:
        return {"is_replay": True}

    def restore(self, state: Json) -> None:
        """`begin` finds its place by the time."""

    def _first_from(self, time_s: int) -> Delivery:
        for delivery in self._deliveries:
            if delivery.time_s >= time_s:
                return delivery
        raise InputError.at("", "the recorded readings end before the run does")
