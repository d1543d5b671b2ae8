"""The report, its figures and its exports, all from a run folder."""
