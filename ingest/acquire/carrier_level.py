"""Takes a single unrecorded reading, for path loss measurement and bench qualification."""

from ingest.acquire.rig import Rig
from ingest.config.mode_keys import SENSOR_METHODS
from ingest.measure.assess import assess_by
from ingest.measure.evidence import ChannelBand
from ingest.measure.method import Assessment
from ingest.model.reading import Reading
from ingest.model.stored import utc_now


def spot_reading(rig: Rig, band: ChannelBand, method: str) -> Assessment:
    """Return a steady carrier's level at one instrument's input, measured as in a capture."""
    alone = rig.with_only("sensor" if method in SENSOR_METHODS else "analyzer")
    run = alone.new_run("")
    gathering = alone.gathering(run, band)
    gathering.take(method)
    rig.protect()
    reading = Reading(
        mode="carrier",
        frequency_mhz=band.center_hz / 1e6,
        method=method,
        time=utc_now(),
        run=run,
        sweeps=gathering.sweeps,
        acquisitions=gathering.acquisitions,
    )
    return assess_by(reading, band, method, rig.bench, duty_pct=100.0)
