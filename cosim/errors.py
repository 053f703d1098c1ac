"""Failures that are not the input's fault."""


class RunError(RuntimeError):
    """A run could not go on, as on a full disk. What it stored stays valid. Commands exit with 1."""
