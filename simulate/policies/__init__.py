"""The parts of a dispatch policy. `stages` puts them together; the Ciw node knows none of them by name."""
