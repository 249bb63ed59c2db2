"""The capture record: its form on disk, and the power and trust of each reading in it."""
