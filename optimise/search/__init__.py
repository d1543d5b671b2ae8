"""What the heuristics share: moves between plans, objectives, and descent."""
