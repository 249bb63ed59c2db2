"""Measuring a channel: what to ask of the instruments, and what their answers show."""
