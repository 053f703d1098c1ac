"""A user's tables, series and weather, and the loader that turns a scenario into a `Site`."""
