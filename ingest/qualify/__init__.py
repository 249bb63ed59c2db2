"""Verifies a bench against a steady carrier, for `mpe qualify`."""
