"""Planning within what the networks can do, on the controller's own copy of their models."""

from equiwatt.controllers.networks.planner import NetworkPlanner

__all__ = ["NetworkPlanner"]
