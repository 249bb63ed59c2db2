"""The software version, recorded in every capture."""

__version__ = "0.3.0"
