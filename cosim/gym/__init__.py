"""A district as a Gymnasium environment, in which an agent plays one party. See docs/gym.md."""

from equiwatt.scenarios.extras import require_extra

require_extra("equiwatt.gym", extra="gym", module="gymnasium")

from equiwatt.gym.environment import DistrictEnv  # noqa: E402

__all__ = ["DistrictEnv"]
