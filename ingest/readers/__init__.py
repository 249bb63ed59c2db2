"""Readers of the files that labs have: traces, loss files and tables of powers."""
