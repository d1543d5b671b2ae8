"""The one MILP back end, and the MILPs that solvers of several families use."""
