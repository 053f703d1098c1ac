"""The heat network as the plant has it."""

from equiwatt.simulators.heat.plant import HeatPlant

__all__ = ["HeatPlant"]
