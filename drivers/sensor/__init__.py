"""The power sensor driver."""
