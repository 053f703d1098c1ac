"""The papers' swarm searches. They maximise, and see nothing of a problem but its values."""

from equiwatt.controllers.swarm.coati import icoa
from equiwatt.controllers.swarm.coyote import bcoa
from equiwatt.controllers.swarm.search import SearchResult

__all__ = ["SearchResult", "bcoa", "icoa"]
