"""Converts runs and readings between the in-memory model and their stored form in `format2`."""

import orjson

from drivers.channel import Channel
from drivers.sensor.interface import Acquisition
from ingest.reasons import Note
from ingest.record import format2 as stored
from ingest.record.model import VERSION, Conclusion, Reading, Run, SensorRun, StoredSweep
from ingest.record.setups import bench_from, stored_bench

_MAX_NOTE = 1000  # characters; an instrument's garbled reply can be of any length


def run_line(run: Run) -> stored.Run:
    """Return the stored form of a run."""
    return stored.Run.model_validate(
        {
            "version": VERSION,
            "time": run.time,
            "software": run.software,
            "operator": run.operator,
            "source": run.source,
            "bench": stored_bench(run.bench),
            "analyzer": run.analyzer.replace("\0", ""),
            "dialect": run.dialect,
            "noise_bandwidth_factor": run.noise_bandwidth_factor,
            "noise_bandwidth_confirmed": run.noise_bandwidth_confirmed,
            "safe_input_dbm": run.safe_input_dbm,
            "accurate_rbw_hz": run.accurate_rbw_hz,
            "wide_rbw_tolerance_db": run.wide_rbw_tolerance_db,
            "reads_above_reference": run.reads_above_reference,
            "notes": list(map(_stored_note, run.notes)),
            "sensor": _stored_sensor(run.sensor) if run.sensor else None,
        }
    )


def run_from(line: stored.Run) -> Run:
    """Return the run that a stored line describes."""
    return Run(
        time=line.time,
        software=line.software,
        operator=line.operator,
        source=line.source,
        bench=bench_from(orjson.dumps(line.bench)),
        analyzer=line.analyzer,
        dialect=line.dialect,
        noise_bandwidth_factor=line.noise_bandwidth_factor,
        noise_bandwidth_confirmed=line.noise_bandwidth_confirmed,
        safe_input_dbm=line.safe_input_dbm,
        accurate_rbw_hz=line.accurate_rbw_hz,
        wide_rbw_tolerance_db=line.wide_rbw_tolerance_db,
        reads_above_reference=line.reads_above_reference,
        notes=tuple(map(_note, line.notes)),
        format_version=line.version,
        sensor=_sensor(line.sensor) if line.sensor else None,
    )


def reading_line(reading: Reading) -> stored.Reading:
    """Return the stored form of a reading."""
    conclusion = reading.conclusion
    return stored.Reading(
        mode=reading.channel.mode,
        frequency_mhz=reading.channel.frequency_mhz,
        port=reading.channel.port,
        method=reading.method,
        time=reading.time,
        problem=_stored_note(reading.problem) if reading.problem else None,
        notes=list(map(_stored_note, reading.notes)),
        test_duty_cycle_pct=reading.test_duty_cycle_pct,
        conclusion=None
        if conclusion is None
        else stored.Conclusion(
            analysis_version=conclusion.analysis_version,
            method=conclusion.method,
            reading_dbm=conclusion.reading_dbm,
            reasons=list(map(_stored_note, conclusion.notes)),
        ),
        sweeps=list(map(_stored_sweep, reading.sweeps)),
        acquisitions=list(map(_stored_acquisition, reading.acquisitions)),
    )


def reading_from(line: stored.Reading, run: Run) -> Reading:
    """Return the reading that a stored line describes, as part of `run`."""
    conclusion = line.conclusion
    return Reading(
        channel=Channel(line.mode, line.frequency_mhz, line.port),
        method=line.method,
        time=line.time,
        run=run,
        sweeps=tuple(map(_sweep, line.sweeps)),
        acquisitions=tuple(
            Acquisition(acq.function, acq.frequency_hz, acq.time_s, acq.powers_mw, acq.doubt)
            for acq in line.acquisitions
        ),
        problem=_note(line.problem) if line.problem else None,
        notes=tuple(map(_note, line.notes)),
        test_duty_cycle_pct=line.test_duty_cycle_pct,
        conclusion=None
        if conclusion is None
        else Conclusion(
            conclusion.analysis_version,
            conclusion.method,
            conclusion.reading_dbm,
            tuple(map(_note, conclusion.reasons)),
        ),
    )


def _stored_sensor(sensor: SensorRun) -> stored.SensorRun:
    return stored.SensorRun(
        identity=sensor.identity.replace("\0", ""),
        dialect=sensor.dialect,
        functions=list(sensor.functions),
        max_dbm=sensor.max_dbm,
        noise_dbm=sensor.noise_dbm,
        peak_noise_dbm=sensor.peak_noise_dbm,
        video_bandwidth_hz=sensor.video_bandwidth_hz,
        notes=list(map(_stored_note, sensor.notes)),
    )


def _sensor(sensor: stored.SensorRun) -> SensorRun:
    return SensorRun(
        identity=sensor.identity,
        dialect=sensor.dialect,
        functions=tuple(sensor.functions),
        max_dbm=sensor.max_dbm,
        noise_dbm=sensor.noise_dbm,
        peak_noise_dbm=sensor.peak_noise_dbm,
        video_bandwidth_hz=sensor.video_bandwidth_hz,
        notes=tuple(map(_note, sensor.notes)),
    )


def _stored_acquisition(acquisition: Acquisition) -> stored.Acquisition:
    return stored.Acquisition.model_construct(
        function=acquisition.function,
        frequency_hz=acquisition.frequency_hz,
        time_s=acquisition.time_s,
        powers_mw=acquisition.powers_mw,
        doubt=acquisition.doubt.replace("\0", ""),
    )


def _stored_note(note: Note) -> stored.Note:
    return stored.Note(code=note.code, text=note.text[:_MAX_NOTE].replace("\0", ""))


def _note(note: stored.Note) -> Note:
    return Note(note.code, note.text)


def _stored_sweep(sweep: StoredSweep) -> stored.Sweep:
    # Not validated: the driver or the trace reader has checked it, and evidence is never dropped.
    return stored.Sweep.model_construct(
        role=sweep.role,
        center_hz=sweep.center_hz,
        span_hz=sweep.span_hz,
        rbw_hz=sweep.rbw_hz,
        detector=sweep.detector.replace("\0", ""),
        levels_dbm=sweep.levels_dbm,
        vbw_hz=sweep.vbw_hz,
        sweep_time_s=sweep.sweep_time_s,
        reference_dbm=sweep.reference_dbm,
        attenuation_db=sweep.attenuation_db,
        overloaded=sweep.overloaded,
        frequency_hz=sweep.frequency_hz,
        time=sweep.time,
    )


def _sweep(sweep: stored.Sweep) -> StoredSweep:
    return StoredSweep(
        role=sweep.role,
        center_hz=sweep.center_hz,
        span_hz=sweep.span_hz,
        rbw_hz=sweep.rbw_hz,
        detector=sweep.detector,
        levels_dbm=sweep.levels_dbm,
        vbw_hz=sweep.vbw_hz,
        sweep_time_s=sweep.sweep_time_s,
        reference_dbm=sweep.reference_dbm,
        attenuation_db=sweep.attenuation_db,
        overloaded=sweep.overloaded,
        frequency_hz=sweep.frequency_hz,
        time=sweep.time,
    )
