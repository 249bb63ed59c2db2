"""When a replay says that a row differs from what was saved, and when it must not."""

from dataclasses import replace

import pytest

from drivers.channel import Channel
from ingest.model.reading import Conclusion
from ingest.model.record import SavedResults
from ingest.results.saved import channels_saved_invalid, difference, differences, saved_rows
from tests.builders import (
    a_bench,
    a_plan,
    a_reading,
    a_record,
    a_run,
    codes,
    row_of,
    rows_of,
    with_results,
)
from tests.reason_codes import assert_reason
from tests.support import mode

THEN = {"verdict": "PASS", "output_dbm": "15.0", "ratio": "0.5"}
HEADER = "kind,radio,mode,frequency_mhz,standard,output_dbm,ratio,verdict\n"


def differing(rows):
    return ["differs-from-filed" in codes(row) for row in rows]


@pytest.mark.parametrize(
    ("now", "differs"),
    [
        ({}, False),
        *(({"output_dbm": 15 + db}, abs(db) > 0.005) for db in (0.0049, -0.0049, 0.0051, -0.0051)),
        *(({"ratio": 0.5 * factor}, False) for factor in (1.0019, 0.9981)),
        *(({"ratio": 0.5 * factor}, True) for factor in (1.0021, 0.9979)),
        ({"verdict": "REVIEW"}, True),
        ({"verdict": "FAIL"}, True),
        ({"output_dbm": None}, True),
        ({"ratio": ""}, True),
    ],
)
def test_what_counts_as_a_difference(now, differs):
    assert (difference(THEN, THEN | now) is not None) == differs


def test_empty_cells_are_the_same_however_they_are_written():
    then = {"verdict": "INVALID", "output_dbm": "", "ratio": None}
    assert difference(then, {"verdict": "INVALID"}) is None
    assert difference(then, THEN).text == "filed as INVALID; now PASS (15.00 dBm, ratio 0.5)"
    assert difference(THEN | {"output_dbm": ""}, then).text.startswith("filed as PASS (ratio 0.5)")


def test_a_hundredth_of_a_db_is_noted():
    record = with_results(a_record())
    assert_reason(row_of(record, bench=a_bench(20.01)), "differs-from-filed")
    assert_reason(row_of(record, plan=a_plan(mode(gain_dbi=2.01))), "differs-from-filed")
    assert differing(rows_of(record, bench=a_bench(20.001))) == [False]


def test_modes_of_one_name_and_frequency_are_each_compared_with_their_own_row():
    def diversity(gain_dbi):
        return a_plan(mode(ports=["A"], gain_dbi=2), mode(ports=["B"], gain_dbi=gain_dbi))

    record = with_results(a_record(diversity(6)))
    assert differing(rows_of(record)) == [False, False]
    assert differing(rows_of(record, plan=diversity(7))) == [False, True]


def test_rows_are_matched_by_name_and_not_by_place():
    modes = [
        mode(frequency_mhz=[900, 900.0001], radio="a"),
        mode(name="=n", radio="+b", gain_dbi=9),
    ]
    record = with_results(a_record(a_plan(*modes, standards=["fcc", "ised"]), [-5, -6, -7]))
    turned = [modes[1], modes[0] | {"frequency_mhz": [900.0001, 900]}]
    assert not any(differing(rows_of(record, plan=a_plan(*turned, standards=["ised", "fcc"]))))
    rows = rows_of(record, plan=a_plan(*turned, standards=["eu", "fcc"], distance_cm=30))
    assert differing(rows) == [False, True] * 4


def saved(readings, *lines):
    return SavedResults((HEADER + "\n".join(lines)).encode(), readings)


def test_a_row_is_compared_with_the_first_results_that_held_its_reading():
    record = a_record(a_plan(mode(radio="a"), mode(name="n", radio="b"), mode(name="o", radio="b")))
    rows = rows_of(record)
    keys = ["mode,a,m,2437", "mode,b,n,2437", "mode,b,o,2437", "simultaneous,a + b,,"]

    def compared_with(*counts):
        record.saved_results = [
            saved(count, *(f"{key},fcc,,,V{number}" for key in keys))
            for number, count in enumerate(counts)
        ]
        return [note and note.text.split()[2] for note in differences(record, rows)]

    assert compared_with(0, 1, 2, 3, 3) == ["V1;", "V2;", "V3;", "V3;"]
    assert compared_with(2) == ["V0;", "V0;", None, None]
    record.readings.append(record.readings[0])
    assert compared_with(3, 4) == ["V1;", "V0;", "V0;", "V1;"]


def test_saved_names_are_composed_and_a_row_with_no_verdict_is_none():
    results = saved(1, "mode,,e\u0301,2437,fcc,1,1,PASS", "mode,,x,2437")
    with_mark = replace(results, csv=b"\xef\xbb\xbf" + results.csv)
    assert [row["mode"] for row in saved_rows(with_mark).values()] == ["é"]


@pytest.mark.parametrize(
    "csv",
    [b"\xff", b"a,b\n1,2\n", saved(1, "mode,,m,x,fcc,1,1,PASS").csv, b"a\n" + b"x" * 200_000],
    ids=range(4),
)
def test_results_that_cannot_be_read_hold_no_rows(csv):
    assert saved_rows(SavedResults(csv, 1)) == {}


def concluded(record, *readings_dbm):
    record.readings[:] = [
        replace(reading, conclusion=Conclusion(1, "sensor-peak", reading_dbm, ()))
        for reading, reading_dbm in zip(record.readings, readings_dbm, strict=True)
    ]
    return record


@pytest.mark.parametrize(
    ("then_dbm", "level_dbm", "words"),
    [
        (-5, -5, None),
        (None, 70, None),  # over the sensor's range
        (-7, -5, "filed as measured (13.00 dBm); now measured (15.00 dBm)"),
        (None, -5, "filed as INVALID; now measured (15.00 dBm)"),
        (-5, 70, "filed as measured (15.00 dBm); now INVALID"),
    ],
)
def test_an_unsaved_reading_is_compared_with_its_conclusion(caplog, then_dbm, level_dbm, words):
    row = row_of(concluded(a_record(readings_dbm=[level_dbm]), then_dbm), bench=a_bench(30.0))
    assert differing([row]) == [bool(words)]
    assert not words or (words in row["notes"] and words in caplog.text)


def test_only_readings_after_the_last_results_are_compared_with_their_conclusions():
    record = a_record(a_plan(*(mode(name=name) for name in "abc")))
    assert differing(rows_of(concluded(record, 0, 0, 0))) == [True, True, True]
    record.saved_results = [saved(0), saved(1), saved(2)]
    assert differing(rows_of(record)) == [False, False, True]


def test_which_channels_were_reported_invalid():
    record = concluded(a_record(a_plan(*(mode(name=name) for name in "abc"))), None, 0.0, None)
    record.readings.append(replace(record.readings[2], conclusion=record.readings[1].conclusion))
    record.saved_results = [saved(4, "mode,,b,2437,fcc,,,INVALID")]
    assert channels_saved_invalid(record) == [Channel("a", 2437)]


def test_without_conclusions_the_last_results_say_which_were_invalid():
    record = a_record(a_plan(*(mode(name=n) for n in "abc"), mode(ports=["A"])))
    verdicts = {"a": "INVALID", "b": "PASS", "c": "FAIL", "m": "INVALID"}
    lines = [f"mode,,{name},2437,fcc,,,{verdict}" for name, verdict in verdicts.items()]
    record.saved_results = [saved(0), saved(1), saved(4, *lines)]
    assert channels_saved_invalid(record) == [Channel("a", 2437)]
    record.readings.append(a_reading(a_run(), ("a", 2437.0, "")))
    assert channels_saved_invalid(record) == []
