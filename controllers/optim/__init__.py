"""Convex quadratic programs: how they are written, solved and exported."""
