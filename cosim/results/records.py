"""What the loop hands on after each plant step."""

from dataclasses import dataclass

from equiwatt.scenarios.gateway import Delivery
from equiwatt.scenarios.messages import Decision, NetworkStep, Reading, Signals


@dataclass(frozen=True)
class StepRecord:
    """One plant step. It is recorded before the controller decides on the next, and is never changed."""

    time_s: int  # the end of the step
    signals: Signals  # the truth: each device's FLOWS and `signals`, and under "heat_network" its balance
    feeder: NetworkStep
    heat: NetworkStep
    observed: Signals  # what the controller is told
    readings: dict[str, Reading]  # by "device.signal", for the signals with a sensor entry or a binding
    decision: Decision  # in force at the start of the step, and so followed by the simulated devices
    # Made at the start of the step or within it. Each decision of a run is in exactly one record.
    new_decisions: tuple[Decision, ...] = ()
    deliveries: tuple[Delivery, ...] = ()  # all that the gateway returned since the record before
