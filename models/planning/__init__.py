"""What is asked of a solver, and how one plan differs from another."""
