"""A simulated bench on loopback: analyzer, radio and generator.

It shares no code or command table with the drivers, so that each checks the other.
"""
