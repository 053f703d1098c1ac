"""A first scenario for a user: a bundled case, or one written around their own networks."""
