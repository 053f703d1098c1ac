"""The plant as mosaik simulators, for our world or a user's own.

A tick is a second since `time.start`. A plant step is dated at its end, so a value that goes in or comes out
at tick t belongs to the step that ends at t. At tick 0 there are only the initial states.
"""

from equiwatt.simulators.adapters.devices import DeviceSimulator
from equiwatt.simulators.adapters.networks import FeederSimulator, HeatSimulator

__all__ = ["DeviceSimulator", "FeederSimulator", "HeatSimulator"]
