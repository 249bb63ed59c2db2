"""Mutation testing: change the source at random, and count the changes that fail a test.

Run `python -m tests.mutation --help`. It needs the `mutation` extra and a system with fork.
"""
