"""The settings of a rule for moving vehicles, chosen on calls of their own."""
