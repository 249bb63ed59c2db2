"""The analysis of format 1 records, by the rules under which they were filed.

It has its own copy of each threshold and estimate, and imports none from the live methods, so
tuning those cannot change an old result. Its values are those of release 0.1. Do not change them.
"""
