"""Prometheus metrics of a run in progress."""

from equiwatt.world.monitoring.server import monitored

__all__ = ["monitored"]
