"""From Pyomo blocks to matrices, and the solvers of those.

A block is compiled once for each structure (`template`). At each re-plan the templates are filled with
numbers and joined (`program`, `graph`), and a numerical pass scales and prunes them (`matrices`).
"""
