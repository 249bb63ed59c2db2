"""The measurement methods."""
