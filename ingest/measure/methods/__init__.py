"""The measurement methods. This is the one list of them."""

from ingest.measure.method import Method
from ingest.measure.methods import (
    auto,
    average,
    band_peak,
    iq_peak,
    peak,
    sensor_average,
    sensor_peak,
)
from ingest.model.bench import Bench

# Records hold these names, so none is ever removed.
METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        auto.METHOD,
        peak.METHOD,
        band_peak.METHOD,
        iq_peak.METHOD,
        average.METHOD,
        sensor_peak.METHOD,
        sensor_average.METHOD,
    )
}


def method_on(bench: Bench, name: str) -> Method:
    """Return the method that a name means on a bench: with only a sensor, auto is sensor-peak."""
    sensor_only = bench.sensor and not bench.analyzer.resource
    return sensor_peak.METHOD if sensor_only and name == "auto" else METHODS[name]
