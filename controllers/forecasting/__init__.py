"""Forecasts of demand and weather, learnt from history and readings."""

from equiwatt.controllers.forecasting.forecaster import Forecaster
from equiwatt.controllers.forecasting.forecasts import Forecasts

__all__ = ["Forecaster", "Forecasts"]
