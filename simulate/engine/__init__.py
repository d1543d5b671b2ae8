"""The Ciw stages, and the dispatcher that runs a fleet on them."""
