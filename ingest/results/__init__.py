"""Exposure results, from capture records or from tables of powers, and their output."""
