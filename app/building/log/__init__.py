"""A dispatch export becomes one record for each call, with every other row counted under its reason."""
