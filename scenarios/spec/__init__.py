"""The scenario schema, one section a module."""
