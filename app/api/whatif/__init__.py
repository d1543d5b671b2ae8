"""A planner's small questions: edits to a plan, quick paired answers, suggestions, and work that is kept."""
