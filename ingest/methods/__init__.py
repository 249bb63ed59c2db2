"""The measurement methods, and all other analysis of signals.

Each name in `ingest.plan.mode.METHODS` is a module here that defines `METHOD`. `reading` runs the
steps that they share: check the channel, check the level, and then the method's own part.
"""

from functools import cache
from importlib import import_module

from ingest.methods.method import Method


@cache
def method_named(name: str) -> Method:
    """Return the method that a plan calls by this name."""
    method: Method = import_module(f"{__name__}.{name.replace('-', '_')}").METHOD
    return method
