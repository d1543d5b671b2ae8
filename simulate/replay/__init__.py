"""The compiled twin of the Ciw stages, for search. It takes the same calls and gives the same records."""
