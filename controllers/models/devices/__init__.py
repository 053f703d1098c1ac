"""One Pyomo model for each device kind. Each is feasible whatever state was measured.

A kind has two functions. One works out this horizon's numbers. The other writes the block, on which those
numbers are parameters of the same names. A block's signals, such as `p_kw`, are its expressions and variables
of those names.
"""

from equiwatt.controllers.models.devices import buildings, converters, ev, loads, renewables, stores  # noqa: F401
from equiwatt.controllers.models.devices.outlook import Outlook, device_recipe

__all__ = ["Outlook", "device_recipe"]
