"""Solvers of every family behind one protocol, with one MILP back end."""
