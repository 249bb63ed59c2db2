"""The output of `mpe inspect`: a summary and a plot of a trace, a recording or a loss file."""

import json
import logging

from ingest.cli.messages import show
from ingest.cli.plot import plot
from ingest.errors import InputError
from ingest.readers.losses.table import LossTable
from ingest.readers.recordings import Recording
from ingest.readers.traces.trace import Trace
from mpecore.spectrum import Spectrum

log = logging.getLogger("ingest")

_MAX_RBW_HZ = 1e11  # a sanity bound on --rbw-hz, far above any real RBW


def show_inspection(
    trace_or_loss: Trace | LossTable,
    band_mhz: tuple[float, float] | None,
    rbw_hz: float | None,
    at_mhz: float | None,
    as_json: bool,
) -> None:
    """Print the properties of a trace or loss table with a plot, or only the properties as JSON."""
    if isinstance(trace_or_loss, LossTable):
        if band_mhz:
            raise InputError(
                f"{trace_or_loss.name}: is a loss file, which holds no power. Use --at-mhz."
            )
        facts = _loss_facts(trace_or_loss, at_mhz)
        plot_lines = plot(trace_or_loss.frequency_mhz * 1e6, trace_or_loss.loss_db, "dB")
    else:
        if at_mhz is not None:
            raise InputError(f"{trace_or_loss.file}: is a trace, not a loss file. Use --band-mhz.")
        facts = _trace_facts(trace_or_loss, band_mhz, trace_or_loss.rbw_hz or rbw_hz)
        plot_lines = plot(trace_or_loss.frequency_hz, trace_or_loss.levels_dbm, "dBm")
    _show(facts, plot_lines, as_json)


def show_recording(recording: Recording, full_scale_dbm: float | None, as_json: bool) -> None:
    """Print a recording's properties and spectrum. With no known scale, its levels are in dBFS."""
    from ingest.acquire.importing import Stated
    from ingest.acquire.recordings import envelope_of

    unit_dbm = (
        recording.unit_dbm
        if full_scale_dbm is None
        else Stated(full_scale_dbm=full_scale_dbm).full_scale_dbm
    )
    envelope = envelope_of(recording, unit_dbm or 0.0)
    levels = {
        "peak": envelope.sample_peak_dbm,
        "interpolated_peak": envelope.peak_dbm,
        "mean": envelope.mean_dbm,
    }
    facts: dict[str, object] = {
        "format": recording.format,
        "instrument": recording.instrument or None,
        "samples": recording.count,
        "rate_hz": recording.rate_hz,
        "center_hz": recording.center_hz,
        "clipped": envelope.clipped,
    }
    facts |= {
        f"{name}_dbm": None if unit_dbm is None else round(db, 3) for name, db in levels.items()
    }
    if unit_dbm is None:
        facts |= {f"{name}_dbfs": round(db, 3) for name, db in levels.items()}
    axis_hz = envelope.offsets_hz + (recording.center_hz or 0.0)
    _show(
        facts, plot(axis_hz, envelope.spectrum_dbm, "dBFS" if unit_dbm is None else "dBm"), as_json
    )


def _show(facts: dict[str, object], plot_lines: list[str], as_json: bool) -> None:
    if as_json:
        show(json.dumps(facts, indent=2))
        return
    for name, value in facts.items():
        if isinstance(value, list):
            value = ", ".join(value)
        text = f"{value:.12g}" if isinstance(value, float) else value
        show(f"{name:<{max(15, *map(len, facts))}} {'not stated' if value is None else text}")
    show("\n".join(["", *plot_lines]))


def _loss_facts(table: LossTable, at_mhz: float | None) -> dict[str, object]:
    """Return a loss table's format, size and range, and its loss at `at_mhz` if that is given."""
    facts = {
        "format": table.format,
        "points": len(table.loss_db),
        "start_hz": round(float(table.frequency_mhz[0]) * 1e6, 3),
        "stop_hz": round(float(table.frequency_mhz[-1]) * 1e6, 3),
    }
    return facts if at_mhz is None else facts | {"loss_db": round(table.at(at_mhz), 6)}


def _trace_facts(
    trace: Trace, band_mhz: tuple[float, float] | None, rbw_hz: float | None
) -> dict[str, object]:
    """Return a trace's settings and peak, and its power in `band_mhz` if that is given."""
    if rbw_hz is not None and not 0 < rbw_hz < _MAX_RBW_HZ:
        raise InputError(f"--rbw-hz is {rbw_hz:g}. Enter the RBW in Hz, above 0.")
    peak_index = trace.levels_dbm.argmax()
    facts: dict[str, object] = {
        "format": trace.format,
        "instrument": trace.instrument or None,
        "trace": trace.name,
        "traces": list(trace.names),
        "points": len(trace.levels_dbm),
        "start_hz": float(trace.frequency_hz[0]),
        "stop_hz": float(trace.frequency_hz[-1]),
        "rbw_hz": rbw_hz,
        "detector": trace.detector or None,
        "offset_db": trace.offset_db,
        "peak_dbm": round(float(trace.levels_dbm[peak_index]), 6),
        "peak_hz": float(trace.frequency_hz[peak_index]),
    }
    if band_mhz is None:
        return facts
    if rbw_hz is None:
        raise InputError(f"{trace.file}: states no RBW, which band power needs. Give --rbw-hz.")
    spectrum = Spectrum(trace.frequency_hz, trace.levels_dbm, rbw_hz)
    edges_hz = (band_mhz[0] * 1e6, band_mhz[1] * 1e6)
    if not spectrum.covers(*edges_hz):
        raise InputError(
            f"{trace.file}: spans {trace.frequency_hz[0] / 1e6:.10g} to "
            f"{trace.frequency_hz[-1] / 1e6:.10g} MHz. Give a band within that, low edge first."
        )
    caveats = list(trace.caveats)
    if spectrum.step_hz > rbw_hz:
        caveats.append("its points are further apart than its RBW")
    for caveat in caveats:
        log.warning(f"{trace.file}: the band power is only an estimate: {caveat}.")
    return facts | {"band_power_dbm": round(spectrum.band_power_dbm(*edges_hz), 6)}
