"""Forecasts, planning models, games and the rolling horizon."""
