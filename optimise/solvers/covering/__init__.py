"""The covering and median models."""
