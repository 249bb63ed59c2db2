"""Audits an existing exhibit, by recomputing the figures that it prints."""
