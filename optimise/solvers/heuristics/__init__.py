"""The searches that take any objective."""
