"""The double-standard models: once, by timetable, and live."""
