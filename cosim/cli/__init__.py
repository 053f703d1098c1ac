"""The `equiwatt` command."""
