"""What predicts without simulating: workload, coverage, and two models of survival."""
