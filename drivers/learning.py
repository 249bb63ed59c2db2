"""Learns an analyzer when connecting: the commands that it takes, and the limits that it has."""

from dataclasses import dataclass, replace

from drivers.analyzer import MAX_MIXER_DBM, SAFE_ATTENUATION_DB, AnalyzerLimits, Detector
from drivers.dialect import AnalyzerDialect, Commands, Switch
from drivers.switches import Refusal, Trial

# For trials: inside every family's range and outside every radio band; or low, for small models.
_QUIET_HZ = (1.3e9, 250e6)
_LOW_REFERENCE_DBM = -50.0
_REFERENCES_AT_MIXER_DBM = (MAX_MIXER_DBM, -13.0, -15.0, -20.0, -25.0, -30.0)
_SHORTEST_WANTED_S = 1e-3


@dataclass(frozen=True)
class Learned:
    dialect: AnalyzerDialect  # without what the analyzer refuses
    limits: AnalyzerLimits
    quiet_hz: float  # a frequency that it tunes to


def learn(trial: Trial, dialect: AnalyzerDialect) -> Learned:
    """Try each command singly. Raises InstrumentError if one that is essential is refused."""
    prepare = trial.begin(dialect)
    known = dialect.commands
    trial.needed_number(known.attenuation, SAFE_ATTENUATION_DB, exact=True)  # a preset lowers it
    single = Switch(header=known.continuous, value="OFF", essential=True)
    usable = trial.switches([single, *dialect.switches.values()])
    formats = list(dialect.format.values())
    if refusal := next(filter(None, map(trial.refusal_of, formats)), None):
        trial.note(refusal)
        trial.session.try_write(known.text_format)  # a preset has probably chosen text already
        formats, known = [], known.model_copy(update={"trace_type": "text"})
    detectors, no_rms = _detectors(trial, dialect)
    quiet_hz = _tune(trial, known)
    known, limits = _ranges(trial, known, AnalyzerLimits.of(dialect.limits))
    known, shortest_s = _timing(trial, known)
    overload, alignment = dialect.overload, dialect.alignment
    if overload and None in [trial.query(q) for q in (overload.query, overload.event_query) if q]:
        overload = None  # the level is then checked at a second attenuation
    if alignment and trial.query(alignment.query) is None:
        alignment = None
    changes = {
        "prepare": prepare,
        "commands": known,
        "switches": {str(number): switch for number, switch in enumerate([*usable, *formats])},
        "detectors": detectors,
        "overload": overload,
        "alignment": alignment,
    }
    limits = replace(limits, shortest_sweep_s=shortest_s, no_rms=no_rms)
    return Learned(dialect.model_copy(update=changes), limits, quiet_hz)


def _detectors(trial: Trial, dialect: AnalyzerDialect) -> tuple[dict[Detector, list[Switch]], str]:
    """Return the detectors that work, and why RMS is not among them, if it is not."""
    working: dict[Detector, list[Switch]] = {}
    no_rms = "its dialect has none"
    for name, switches in dialect.detectors.items():
        refusal = next(filter(None, map(trial.refusal_of, switches)), None)
        if refusal and name == "peak":
            raise trial.cannot_do_without(refusal)
        if refusal:
            trial.note(refusal)
            no_rms = f"it refuses {refusal}" if name == "rms" else no_rms
        else:
            working[name] = switches
    if "peak" not in working:
        raise trial.cannot_do_without(Refusal("the peak detector", "its dialect has none"))
    return working, "" if "rms" in working else no_rms


def _tune(trial: Trial, known: Commands) -> float:
    """Tune to a quiet frequency, and return it."""
    trial.needed_number(known.span, 1e6, exact=True)
    if trial.needed_number(known.center, _QUIET_HZ[0]) == _QUIET_HZ[0]:
        return _QUIET_HZ[0]
    return trial.needed_number(known.center, _QUIET_HZ[1], exact=True)


def _ranges(
    trial: Trial, known: Commands, limits: AnalyzerLimits
) -> tuple[Commands, AnalyzerLimits]:
    """Return the commands that are left, and the values that the settings really take."""
    trial.needed_number(known.span, 100e6)  # some models offer wide filters only in a wide span
    rbws_hz = sorted({trial.needed_number(known.rbw, rbw_hz) for rbw_hz in limits.rbws_hz})
    if len(rbws_hz) == 1 < len(limits.rbws_hz):
        raise trial.cannot_do_without(
            Refusal(f"{known.rbw} {limits.rbws_hz[0]:g}", "it does not change")
        )
    limits = replace(limits, rbws_hz=tuple(hz for hz in rbws_hz if hz > 0))

    narrow = trial.number(known.vbw, limits.rbws_hz[0])
    widest = narrow if isinstance(narrow, Refusal) else trial.number(known.vbw, limits.max_vbw_hz)
    if isinstance(widest, Refusal) or widest == narrow:
        refusal = (
            widest if isinstance(widest, Refusal) else Refusal(known.vbw, "it does not change")
        )
        trial.note(replace(refusal, unchecked="a narrow video filter"))
        known = known.model_copy(update={"vbw": ""})
    else:
        limits = replace(limits, max_vbw_hz=widest)

    counts: list[int] = []
    for count in limits.point_counts if known.points else ():
        read = trial.number(known.points, count)
        if isinstance(read, Refusal):  # the length of a trial sweep will tell
            trial.note(read)
            known, counts = known.model_copy(update={"points": ""}), []
            break
        counts.append(int(read))
    limits = replace(limits, point_counts=tuple(sorted(set(counts))) or limits.point_counts[-1:])
    return known, _levels(trial, known, limits)


def _levels(trial: Trial, known: Commands, limits: AnalyzerLimits) -> AnalyzerLimits:
    """Find the attenuator's steps and the reference level's limits, without going below 25 dB."""
    tried_db = [db for db in limits.attenuations_db if db >= SAFE_ATTENUATION_DB - 5]
    taken_db = [db for db in tried_db if trial.needed_number(known.attenuation, db) == db]
    lower_db = [db for db in limits.attenuations_db if db < SAFE_ATTENUATION_DB - 5]
    if any(db % 10 for db in tried_db) and not any(db % 10 for db in taken_db):
        lower_db = [db for db in lower_db if not db % 10]  # it has only 10 dB steps
    steps_db = tuple(sorted({*lower_db, *taken_db, SAFE_ATTENUATION_DB}))

    top_dbm = min(steps_db[-1] + MAX_MIXER_DBM, limits.max_reference_dbm)
    highest_dbm = _highest_reference_dbm(trial, known, steps_db[-1], top_dbm)
    usual_dbm = min(SAFE_ATTENUATION_DB + MAX_MIXER_DBM, highest_dbm)
    at_safe_dbm = _highest_reference_dbm(trial, known, SAFE_ATTENUATION_DB, usual_dbm)
    # A reference that stops early may be a limit of its own, or follow the attenuation.
    at_mixer_dbm = min(at_safe_dbm - SAFE_ATTENUATION_DB, MAX_MIXER_DBM)
    return replace(
        limits,
        attenuations_db=steps_db,
        max_reference_dbm=highest_dbm,
        max_reference_at_mixer_dbm=at_mixer_dbm,
    )


def _highest_reference_dbm(
    trial: Trial, known: Commands, attenuation_db: float, wanted_dbm: float
) -> float:
    """Some analyzers clip a reference level that is too high, and others ignore the command."""
    trial.needed_number(known.attenuation, attenuation_db, exact=True)
    trial.needed_number(known.reference, _LOW_REFERENCE_DBM, exact=True)
    for at_mixer_dbm in _REFERENCES_AT_MIXER_DBM:
        read_dbm = trial.needed_number(known.reference, wanted_dbm + at_mixer_dbm - MAX_MIXER_DBM)
        if read_dbm > _LOW_REFERENCE_DBM:
            return read_dbm
    raise trial.cannot_do_without(
        Refusal(f"{known.reference} {wanted_dbm:g}", "it does not change")
    )


def _timing(trial: Trial, known: Commands) -> tuple[Commands, float]:
    """Return the commands that are left, and the shortest sweep in zero span."""
    if known.dwell:
        trial.needed_number(known.dwell, 2, exact=True)
        known = known.model_copy(update={"auto_sweep_time": ""})
    elif known.auto_sweep_time and not trial.command(known.auto_sweep_time):
        known = known.model_copy(update={"auto_sweep_time": ""})
    if known.zero_span:
        span = Switch(header=known.span, replies=["0"])
        for _ in range(3):  # a command may get lost
            error = trial.session.try_write(known.zero_span)
            if not (refusal := trial.refusal_of(span)):
                break
        if refusal:
            trial.note(Refusal(known.zero_span, error or refusal.error))
            known = known.model_copy(update={"zero_span": ""})
    if not known.zero_span:
        trial.needed_number(known.span, 0, exact=True)
    trial.needed_number(known.sweep_time, 0.1, exact=True)
    shortest_s = trial.needed_number(known.sweep_time, _SHORTEST_WANTED_S)
    for time_s in (2e-3, 5e-3, 0.01, 0.02, 0.05):  # for one that ignores a time that is too short
        if shortest_s == 0.1:
            shortest_s = trial.needed_number(known.sweep_time, time_s)
    if error := trial.session.try_write(known.start, busy_s=1.0):
        raise trial.cannot_do_without(Refusal(known.start, error))
    if known.busy_query and trial.query(known.busy_query) is None:
        known = known.model_copy(update={"busy_query": ""})
    return known, shortest_s
