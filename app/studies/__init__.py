"""One task runner and one run folder, behind `compare`, `sweep` and `run`."""
