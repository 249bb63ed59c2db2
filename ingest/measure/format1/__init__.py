"""The analysis of format 1 records."""
