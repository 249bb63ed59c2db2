"""The measurement methods, and all other analysis of signals.

Each name in `ingest.plan.mode.METHODS` is a module here that defines `METHOD`. `reading` runs the
steps that they share, such as checking the channel and the level, and then the method's own part.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ingest.measure.checks.sensor_check import SensorMethod
    from ingest.measure.method import Method


def _method(name: str) -> Any:
    return import_module(f"{__name__}.{name.replace('-', '_')}").METHOD


def method_named(name: str) -> "Method":
    """Return the analyzer's method that a plan calls by this name."""
    method: Method = _method(name)
    return method


def sensor_method_named(name: str) -> "SensorMethod":
    """Return the power sensor's method with this name, one of `SENSOR_METHODS`."""
    method: SensorMethod = _method(name)
    return method


def description_of(name: str) -> str:
    """Return the sentence that describes an analyzer or sensor method in the exhibit."""
    return str(_method(name).description)
