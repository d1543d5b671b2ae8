"""Making cities: from a planner's maps, tables and call log, or from a seed."""
