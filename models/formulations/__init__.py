"""Pyomo formulations, one to a file, over the shared rules in `placement`."""
