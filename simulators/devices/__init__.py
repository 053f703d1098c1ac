"""The devices as the plant has them: each keeps its own limits, whatever it is told."""

from equiwatt.simulators.devices.models import Step, initial_states, simulate_device
from equiwatt.simulators.devices.plant import DevicePlant

__all__ = ["DevicePlant", "Step", "initial_states", "simulate_device"]
