"""Prices, demands and weather, laid on the plant's steps."""
