"""The spectrum analyzer driver."""
