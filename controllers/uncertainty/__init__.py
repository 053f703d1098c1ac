"""Scenarios of sun and wind around a window's forecast, for any game to plan over."""

from equiwatt.controllers.uncertainty.ensemble import Ensemble, draw_ensemble, reduced_ensemble
from equiwatt.controllers.uncertainty.reduction import Reduction, reduce_scenarios

__all__ = ["Ensemble", "Reduction", "draw_ensemble", "reduce_scenarios", "reduced_ensemble"]
