"""Scenarios of sun and wind around a window's forecast, for any game to plan over."""

from equiwatt.controllers.uncertainty.ensemble import (
    Ensemble,
    Tail,
    draw_ensemble,
    reduced_ensemble,
    with_tail,
)
from equiwatt.controllers.uncertainty.reduction import Reduction, reduce_scenarios

__all__ = [
    "Ensemble",
    "Reduction",
    "Tail",
    "draw_ensemble",
    "reduce_scenarios",
    "reduced_ensemble",
    "with_tail",
]
