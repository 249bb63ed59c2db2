"""Takes a single unrecorded reading, for path loss measurement and bench qualification."""

from drivers.channel import Channel
from ingest.acquire.rig import Rig
from ingest.measure.assess import assess_by, take
from ingest.measure.methods import METHODS
from ingest.measure.result import Result
from ingest.measure.signal.band import ChannelBand


def carrier_reading(rig: Rig, band: ChannelBand, method: str) -> Result:
    """Return a steady carrier's level at one instrument's input, measured as in a capture."""
    alone = rig.with_only(METHODS[method].instrument)
    measurement = alone.measurement(alone.new_run(""), band)
    take(measurement, METHODS[method])
    rig.protect()
    reading = measurement.reading(Channel("carrier", band.center_hz / 1e6), method)
    return assess_by(reading, band.declared_hz / 1e6, METHODS[method], rig.bench, duty_pct=100.0)
