"""How far devices could go, by their planning models."""

from equiwatt.controllers.models.devices import Outlook, device_recipe
from equiwatt.controllers.models.party import signals_of
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Program
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array


def signal_ranges(window: Window, names: list[str]) -> dict[str, dict[str, tuple[Array, Array]]]:
    """By device and signal: its lowest and highest value in each step, by its variables' limits."""
    player, signals = Program(window.steps).player(""), {}
    for name in names:
        device = window.scenario.devices[name]
        recipe = device_recipe(device, Outlook(name, window, window.hours, window.forecasts, 0.0))
        signals[name] = signals_of(device, player.add_recipe("device", name, recipe))
    matrices = Matrices(player.program)
    return {
        name: {signal: matrices.range(flow) for signal, flow in own.items()} for name, own in signals.items()
    }
