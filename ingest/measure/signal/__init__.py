"""Arithmetic on traces. Nothing here takes a sweep."""
