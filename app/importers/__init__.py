"""Other people's data sets, turned into cities."""
