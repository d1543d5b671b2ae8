"""The stages and policies put together, and replicated."""
