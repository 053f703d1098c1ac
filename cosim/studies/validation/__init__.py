"""Holds the networks' models against plans, closed forms and measurements."""
