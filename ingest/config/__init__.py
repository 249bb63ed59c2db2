"""Reads and validates the user's TOML files: test plan, bench and simulator scene."""
