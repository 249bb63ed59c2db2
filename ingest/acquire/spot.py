"""One reading outside any capture, for the commands that look after a bench."""

from drivers.channel import Channel
from ingest.acquire.rig import Rig
from ingest.methods.evidence import Band
from ingest.methods.measurement import Measurement
from ingest.methods.reading import Assessment, assess_by, take
from ingest.record.model import Reading, utc_now


def spot_reading(rig: Rig, band: Band, method: str) -> Assessment:
    """Return the level at the instrument's input, measured and judged as in a capture."""
    run, setup = rig.new_run(""), rig.bench.analyzer
    measurement = Measurement(rig.analyzer, setup, run, band)
    take(measurement, method)
    rig.analyzer.protect()
    channel = Channel("carrier", band.center_hz / 1e6)
    reading = Reading(channel, method, utc_now(), run, tuple(measurement.evidence.sweeps))
    return assess_by(reading, band, method, setup.noise_bandwidth_factor)
