"""The city, its plans, and the mathematics that scores them. No files, no printing."""
