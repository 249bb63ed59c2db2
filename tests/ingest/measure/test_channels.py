"""Which reading and which bench give each channel's result, and undeclared pads."""

from dataclasses import replace

import pytest

from ingest.config.plan_file import parse_plan
from ingest.errors import Faults, InputError
from ingest.measure.channels import Corrections, judge_record
from ingest.model.record import Record
from ingest.reasons import Note
from tests.reason_codes import assert_reason
from tests.support import mode
from tests.traces import TIME, acquired, bench, reading, sensor, sitting

MODES = [mode(name=name, frequency_mhz=2440, bandwidth_mhz=1) for name in "ab"]
PLAN = parse_plan({"device": {"name": "D"}, "mode": MODES}, "plan.toml", None, Faults())


def behind(loss_db):
    return bench(path={"loss_db": loss_db}, sensor={"resource": "sensor"})


def record_of(*sittings):
    """Each sitting is a path loss and then (mode, dBm) pairs. The sensor overloads over 20 dBm."""
    record = Record("record", "", TIME, "", PLAN, behind(sittings[0][0]))
    for loss_db, *levels in sittings:
        record.runs.append(sitting(analyzer="", bench=behind(loss_db), sensor=sensor()))
        for name, dbm in levels:
            taken = acquired("mean", dbm), *[acquired("peak", dbm)] * 3
            record.readings.append(
                reading([], "auto", record.runs[-1], mode=name, acquisitions=taken)
            )
    return record


def suspect(*sittings):
    results = judge_record(record_of(*sittings))
    for result in results:
        if result.review_notes:
            assert_reason(result.review_notes, "undeclared-pad")
    return "".join(result.channel.mode for result in results if result.review_notes)


def test_each_channel_takes_its_newest_reading_and_that_sittings_loss():
    a, b = judge_record(record_of((10.0, ("a", 1)), (20.0, ("a", 2))))
    assert (a.result.reading_dbm, a.path_loss_db, a.instrument) == (pytest.approx(2), 20, "sensor")
    assert_reason(b.result, "not-measured")
    assert (b.result.valid, b.path_loss_db) == (False, 20)


@pytest.mark.parametrize(
    ("sittings", "modes"),
    [
        ([(10.0, ("a", 21), ("b", 0)), (10.0, ("a", 18.9))], "a"),
        ([(10.0, ("a", 21), ("b", 0)), (10.0, ("a", 19.1))], ""),
        ([(10.0, ("a", 21), ("b", 0)), (10.4, ("a", 11))], "a"),
        ([(10.0, ("a", 21), ("b", 0)), (10.6, ("a", 11))], ""),
        ([(10.0, ("a", 21), ("a", 11), ("b", 0))], "ab"),
        ([(10.0, ("b", 0), ("a", 21), ("a", 11))], "a"),
        ([(10.0, ("a", 21)), (10.0, ("b", 0), ("a", 11))], "ab"),
        ([(10.0, ("a", 19), ("b", 0)), (10.0, ("a", 9))], ""),  # it did not overload
        ([(10.0, ("a", 21), ("b", 0)), (10.0, ("a", -70))], ""),  # the radio was off
    ],
)
def test_a_drop_of_2_db_after_an_overload_is_a_pad_unless_the_loss_says_so(sittings, modes):
    assert suspect(*sittings) == modes


def test_a_corrected_bench_applies_to_the_named_sittings():
    record = record_of((10.0, ("a", 0)), (12.0, ("b", 0)))

    def losses_db(*sittings):
        corrections = Corrections(bench=behind(30.0), sittings=sittings)
        return [result.path_loss_db for result in judge_record(record, corrections)]

    assert (losses_db(1), losses_db(2), losses_db(1, 2)) == ([30, 12], [10, 30], [30, 30])
    with pytest.raises(InputError, match=r"different benches.* 1: .*10\.00 dB.* 2: .*12\.00 dB"):
        losses_db()
    for unknown in (0, 3):
        with pytest.raises(InputError, match=f"has no sitting {unknown}"):
            losses_db(unknown)


def test_a_suspected_pad_is_another_bench_and_declaring_it_settles_the_doubt():
    record = record_of((10.0, ("b", 0), ("a", 21)), (10.0, ("a", 11)))
    with pytest.raises(InputError, match="probably a pad"):
        judge_record(record, Corrections(bench=behind(20.0)))
    a, _ = judge_record(record, Corrections(bench=behind(20.0), sittings=[2]))
    assert (a.path_loss_db, a.review_notes) == (20, ())


def test_a_fault_of_the_instrument_outranks_the_traces():
    record = record_of((10.0, ("a", 0)))
    record.readings[0] = replace(record.readings[0], problem=Note("instrument-fault", "lost"))
    result = judge_record(record)[0].result
    assert (result.valid, result.notes[0].text) == (False, "lost")
