"""The seam between the loop and hardware. Times are simulated seconds since 1970, UTC."""

from dataclasses import dataclass, field
from typing import Protocol

from equiwatt.scenarios.messages import Decision, Json, Reading, Signals


@dataclass(frozen=True)
class PriceNotice:
    """A price per kWh that replaces a tariff for a while."""

    tariff: str
    price: float
    from_s: int
    until_s: int


@dataclass(frozen=True)
class Delivery:
    """What the hardware has to say at `time_s`."""

    time_s: int
    # By "device.signal". At the end of a plant step, flows are means over it, and a good reading replaces
    # the simulated value in the plant. Within a step they are the latest values, for the controller alone.
    readings: dict[str, Reading] = field(default_factory=dict)
    cause: str = ""  # if given, a new game is played at `time_s`
    prices: tuple[PriceNotice, ...] = ()
    overrun: bool = False  # the wall clock had passed the step's end before the run was ready for it
    # The rest is given at the end of a plant step only, and the dictionaries are by "device.signal".
    lag_s: float = 0.0  # wall time by which the step ended late
    # The mean setpoint that each armed device held over the step. The plant follows it, and not the decision.
    applied: dict[str, float] = field(default_factory=dict)
    written: dict[str, int] = field(default_factory=dict)  # orders sent in the step, where there were any
    refused: dict[str, int] = field(default_factory=dict)  # times in the step that an order was not taken
    warnings: list[str] = field(default_factory=list)  # for the summary


def good_values(readings: dict[str, Reading]) -> Signals:
    """The readings that may be used, by device and signal."""
    return by_device(
        {key: r.value for key, r in readings.items() if r.quality == "good" and r.value is not None}
    )


def by_device(values: dict[str, float]) -> Signals:
    """From values by "device.signal"."""
    signals: Signals = {}
    for key, value in values.items():
        device, _, signal = key.rpartition(".")
        signals.setdefault(device, {})[signal] = value
    return signals


def overlay(below: Signals, above: Signals) -> Signals:
    """`below`, with the signals in `above` replaced. Neither is changed."""
    return below | {name: below.get(name, {}) | values for name, values in above.items()} if above else below


class Gateway(Protocol):
    """Hardware, as the loop sees it. Whoever makes a gateway opens and closes it, around `Loop.run`.

    The loop calls `begin`, then `command` after each decision and `wait` in between, all from one thread.
    """

    def begin(self, time_s: int) -> Delivery:
        """Start the clock at `time_s`. Good readings of states replace the initial ones, unless resuming."""

    def command(self, decision: Decision) -> None:
        """Take a decision, as soon as it is made."""

    def wait(self, from_s: int, until_s: int) -> Delivery:
        """Block until the plant step ends at `until_s`, or until an event calls for a new game.

        The delivery is dated after `from_s`, the date of the one before, and no later than `until_s`.
        An early one is followed by another call. Simulated devices follow its game from the next step.
        """

    def book(self, signals: Signals) -> None:
        """Take the signals recorded for the step just ended, estimates included, before `state` is asked."""

    def interrupt(self) -> None:
        """Make `wait` return at once, now and later; its result is dropped. Called from any thread."""

    def state(self) -> Json:
        """All that a resumed run needs."""

    def restore(self, state: Json) -> None:
        """Go on from `state`. Called before `begin`."""
