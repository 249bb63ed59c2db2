"""Analyzes a capture record: the newest reading of each channel, with the bench it was taken on."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from drivers.channel import Channel
from ingest.config.mode_keys import SENSOR_METHODS
from ingest.errors import InputError
from ingest.measure.assess import MISSING, assess
from ingest.measure.checks import channel_check, level_check
from ingest.measure.method import Assessment
from ingest.model.bench import Bench
from ingest.model.plan import Mode, Plan
from ingest.model.reading import Reading, Run
from ingest.model.record import Record
from ingest.model.stored import as_json
from ingest.reasons import Note, Reason
from mpecore.spectrum import to_dbm

_OVERLOADS = {
    r.code for r in (channel_check.OVERLOAD, channel_check.OVER_SAFE_INPUT, level_check.COMPRESSED)
}
# The smallest pad in use is 3 dB, and an overloaded trace may be clipped 1 dB below its level.
_PAD_DB = 2.0
_SAME_LOSS_DB = 0.5

UNDECLARED_PAD = Reason(
    "undeclared-pad",
    "{channel} overloaded, and later read at least {drop_db:.0f} dB lower with the same path loss "
    "stated, so a pad was probably added and not declared",
    "enter it in the bench file and resume; if the radio was turned down, use a new folder",
)


@dataclass(frozen=True)
class Corrections:
    """A corrected plan or bench file, to use in place of the one stored in a record."""

    plan: Plan | None = None
    bench: Bench | None = None
    sittings: Collection[int] = ()  # those the bench applies to, counted from 1; empty means all

    def bench_of(self, record: Record, run: Run) -> Bench:
        """Return the corrected bench if it applies to this sitting, or else the recorded one."""
        named = not self.sittings or record.runs.index(run) + 1 in self.sittings
        return self.bench if self.bench and named else run.bench


AS_RECORDED = Corrections()


@dataclass(frozen=True)
class Judged:
    """One channel of the plan, with its newest reading and the result of analyzing it."""

    channel: Channel
    mode: Mode
    reading: Reading | None
    bench: Bench
    result: Assessment
    doubts: tuple[Note, ...] = ()  # any of these marks a valid reading for REVIEW

    @property
    def path_loss_db(self) -> float:
        """The loss on the way to the instrument that the reading comes from."""
        taken_on = self.reading.run.bench if self.reading else self.bench
        imported = self.reading and self.reading.run.source == "import"
        method = self.mode.method if imported else taken_on.method_for(self.mode.method)
        return self.bench.loss_db(method, self.channel.frequency_mhz)


def judge_record(record: Record, corrections: Corrections = AS_RECORDED) -> list[Judged]:
    """Return the result for each channel of the plan.

    Raises InputError if it is not clear which sittings a corrected bench applies to.
    """
    plan, newest = corrections.plan or record.plan, record.newest()
    in_use = [newest[channel] for channel in plan.channels if channel in newest]
    if corrections.bench:
        _check_correction(record, plan, corrections, in_use)
    pad_warnings = _undeclared_pad_warnings(record, plan, corrections)
    judged = []
    for channel, mode in plan.channels.items():
        if (reading := newest.get(channel)) is None:
            judged.append(Judged(channel, mode, None, corrections.bench or record.bench, MISSING))
            continue
        bench = corrections.bench_of(record, reading.run)
        result = assess(reading, mode, bench)
        doubts = (pad_warnings[reading],) if reading in pad_warnings and result.valid else ()
        judged.append(Judged(channel, mode, reading, bench, result, doubts + result.doubts))
    return judged


def _undeclared_pad_warnings(
    record: Record, plan: Plan, corrections: Corrections
) -> dict[Reading, Note]:
    """Return the readings that seem to have been taken through a pad that no bench states.

    Once one channel shows such a pad, every reading since its overload is suspect.
    """
    newest = record.newest()
    pad_warnings: dict[Reading, Note] = {}
    for index, earlier in enumerate(record.readings):
        channel, later = earlier.channel, record.readings[index + 1 :]
        if earlier is newest[channel] or channel not in plan.channels:
            continue
        result = assess(earlier, plan.channels[channel], earlier.run.bench)
        if result.valid or result.notes[0].code not in _OVERLOADS:
            continue
        method = earlier.run.bench.method_for(earlier.method)
        same_loss = [
            reading
            for reading in later
            if abs(
                corrections.bench_of(record, reading.run).loss_db(method, channel.frequency_mhz)
                - earlier.run.bench.loss_db(method, channel.frequency_mhz)
            )
            < _SAME_LOSS_DB
        ]
        remeasured = [r for r in same_loss if r.channel == channel and _is_valid(r, plan)]
        drop_db = max((_level_dbm(earlier) - _level_dbm(r) for r in remeasured), default=0.0)
        if drop_db >= _PAD_DB:
            # Unless the channel was measured again at once, the pad went in between sittings.
            between_sittings = remeasured[0].run is not earlier.run
            note = UNDECLARED_PAD(channel=channel, drop_db=drop_db)
            pad_warnings |= {
                r: note for r in same_loss if not (between_sittings and r.run is earlier.run)
            }
    return pad_warnings


def _is_valid(reading: Reading, plan: Plan) -> bool:
    return assess(reading, plan.channels[reading.channel], reading.run.bench).valid


def _level_dbm(reading: Reading) -> float:
    """Return a reading's highest raw level, for comparing two readings of one channel.

    On an analyzer it comes from the channel check, which is the same for every method.
    """
    if reading.run.bench.method_for(reading.method) in SENSOR_METHODS:
        return to_dbm(max((float(a.powers_mw.max()) for a in reading.acquisitions), default=0.0))
    return max((s.peak_dbm for s in reading.sweeps if s.role == "spectrum"), default=-math.inf)


def _check_correction(
    record: Record, plan: Plan, corrections: Corrections, in_use: list[Reading]
) -> None:
    """Raise InputError if one corrected bench would cover readings from different set-ups.

    A suspected undeclared pad counts as a different set-up.
    """
    assert corrections.bench
    if unknown := [n for n in corrections.sittings if not 1 <= n <= len(record.runs)]:
        raise InputError(
            f"{record.name}: has no sitting {unknown[0]}. "
            f"Give --sitting from 1 to {len(record.runs)}."
        )
    corrected = [r for r in in_use if corrections.bench_of(record, r.run) is corrections.bench]
    pad_warnings = _undeclared_pad_warnings(record, plan, AS_RECORDED)
    setups = {(what_counts(reading.run.bench), reading in pad_warnings) for reading in corrected}
    # Named sittings may have had any benches, but one sitting cannot be split.
    if len({suspect for _, suspect in setups} if corrections.sittings else setups) < 2:
        return
    described = "; ".join(
        f"{number}: {run.time[:16]} UTC, "
        f"{run.bench.path.loss.at(readings[0].channel.frequency_mhz):.2f} dB at "
        f"{readings[0].channel.frequency_mhz:g} MHz"
        f"{', and probably a pad' if readings[-1] in pad_warnings else ''}"
        for number, run in enumerate(record.runs, 1)
        if (readings := [reading for reading in corrected if reading.run is run])
    )
    raise InputError(
        f"{record.name}: its readings were taken on different benches, so it is not clear which "
        f"{corrections.bench.file_name} corrects. Name the sittings with --sitting, or measure "
        f"again. They are {described}."
    )


def what_counts(bench: Bench) -> str:
    """Return the parts of a bench that results or the exhibit depend on, in a form to compare."""
    stored = as_json(bench)
    parts = [stored[key] for key in ("path", "equipment", "uncertainty")]
    parts.append(stored["sensor"] and stored["sensor"]["loss_db"])
    return repr((parts, bench.analyzer.noise_bandwidth_factor))
