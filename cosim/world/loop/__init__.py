"""The closed loop: plant, sensors, controller and hardware in one mosaik world."""

from equiwatt.world.loop.loop import Loop, OutsideSimulators

__all__ = ["Loop", "OutsideSimulators"]
