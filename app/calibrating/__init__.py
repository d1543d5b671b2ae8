"""Fit a city to its own dispatch log, and check it on days that it was not fitted on."""
