"""Which rows are summed, which move to the general tier, and the codes that a table can get."""

import math

import pytest
from pytest import approx

from ingest.jobs.tables import evaluate_table
from ingest.readers.text import File
from ingest.results.evaluation import results_of
from ingest.tables.evaluate import table_inputs
from ingest.tables.options import table_options
from ingest.tables.read import read_powers
from tests.builders import (
    SPHERE_CM2,
    a_bench,
    a_plan,
    a_reading,
    a_record,
    a_run,
    cells,
    codes,
    csv_of,
    density,
    rows_of,
)
from tests.reason_codes import assert_reason
from tests.support import mode, without_none

USUAL = {"mode": "m", "frequency_mhz": 2440, "output_mw": 10, "gain_dbi": 0}


def file_of(*rows):
    rows = [without_none(USUAL | row) for row in rows]
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([str(row.get(name, "")) for name in names] for row in rows)]
    return File("t.csv", "\n".join(map(",".join, lines)).encode())


def evaluated(*rows, arithmetic="exact", **options):
    return evaluate_table(file_of(*rows), table_options(**options), arithmetic).results()


def sums(rows, *names):
    return [cells(row, *names) for row in rows if row["kind"] == "simultaneous"]


RADIATED = {"output_mw": None, "eirp_mw": 10}
NFC = {"frequency_mhz": 13.56, "output_mw": 0.001}


@pytest.mark.parametrize(
    ("row", "verdict", "reasons"),
    [
        ({}, "PASS", ""),
        ({"output_mw": 5100}, "FAIL", "over-limit"),
        ({"output_mw": 5001, "standard": "eu"}, "REVIEW", "over-field-limit"),
        ({"output_mw": 0.5, "distance_cm": 0.4}, "PASS", "portable-exempt at-5-mm"),
        ({"distance_cm": 0.5}, "REVIEW", "portable"),
        (NFC, "PASS", "exempt"),
        (NFC | {"standard": "ised"}, "PASS", "exempt check-exemption"),
        ({"standard": "ised"}, "PASS", ""),  # the ratio decides, so the exemption needs no caution
        ({"frequency_mhz": 146}, "REVIEW", "near-field"),
        ({"frequency_mhz": 120e3}, "REVIEW", "no-limit"),
        (RADIATED, "PASS", "from-radiated"),
        (RADIATED | {"gain_dbi": None}, "PASS", "no-gain"),
        (
            RADIATED | {"gain_dbi": None, "distance_cm": 0.5},
            "REVIEW",
            "portable radiated-only no-gain",
        ),
        ({"output_mw": None, "target_dbm": 10}, "PASS", "declared-only"),
    ],
)
def test_the_codes_of_a_row(row, verdict, reasons):
    (result,) = evaluated(row)
    assert (result["verdict"], codes(result)) == (verdict, reasons.split())
    assert_reason(result, *reasons.split())


def test_rounding_that_matters_is_noted():
    assert_reason(evaluated({"output_mw": 0.014}, arithmetic="rounded")[0], "rounding")
    assert codes(evaluated({"output_mw": 0.014})[0]) == []


def test_a_review_that_the_numbers_do_not_explain_is_carried_over():
    data = csv_of(evaluate_table(file_of({}), table_options())).replace(b"PASS", b"REVIEW")
    (row,) = evaluate_table(File("results.csv", data), table_options()).results()
    assert row["verdict"] == "REVIEW"
    assert_reason(row, "was-review")


def test_a_radiated_power_alone_leaves_the_conducted_columns_empty():
    names = ["output_dbm", "output_mw", "cable_loss_db", "antenna_input_dbm"]
    names += ["gain_dbi", "gain_linear", "max_gain_dbi"]
    radiated, conducted = evaluated(RADIATED | {"gain_dbi": None}, {"mode": "n"})
    assert cells(radiated, "eirp_mw", *names) == [10, *[None] * 7]
    assert None not in cells(conducted, *names)


def test_a_range_is_shown_at_its_worst_point():
    ranged, single = evaluated({"frequency_mhz": "902-928"}, {"mode": "n"})
    names = ("frequency_mhz", "band_low_mhz", "band_high_mhz")
    assert [cells(ranged, *names), cells(single, *names)] == [[902, 902, 928], [2440, None, None]]
    assert [codes(ranged), codes(single)] == [["worst-point"], []]


def test_each_row_takes_only_its_own_standards():
    rows = evaluated({"standard": "eu"}, {"mode": "n"}, standards=["ised", "fcc"])
    assert [cells(row, "mode", "standard") for row in rows] == [
        ["m", "eu"],
        ["n", "ised"],
        ["n", "fcc"],
    ]


def test_a_sum_takes_the_worst_mode_of_each_radio():
    named = {"device": "D", "serial": "7", "tier": "occupational"}
    powers = [("Z", "z1", 100), ("B", "b1", 300), ("Z", "z2", 200), ("", "c", 40), ("B", "b2", 5)]
    rows = evaluated(*(named | {"radio": r, "mode": m, "output_mw": mw} for r, m, mw in powers))
    ratio = 540 / SPHERE_CM2 / 5
    expected = named | {
        "kind": "simultaneous",
        "radio": "B + Z + c",
        "mode": "b1 + z2 + c",
        "standard": "fcc",
        "distance_cm": 20,
        "ratio": ratio,
        "margin_db": -10 * math.log10(ratio),
        "safe_distance_cm": 20 * math.sqrt(ratio),
        "verdict": "PASS",
        "source": "table",
        "output_dbm": None,
        "method": None,
    }
    assert len(rows) == 6
    assert {name: rows[5][name] for name in expected} == approx(expected)


@pytest.mark.parametrize(
    ("rows", "simultaneous", "summed"),
    [
        ([{}, {"mode": "n"}], None, []),
        ([{}, {"mode": "n"}], [["m", "n"]], ["m + n"]),
        ([{"radio": "A"}, {"radio": "A", "mode": "n"}], None, []),
        ([{"radio": "A"}, {}], None, ["A + m"]),
        ([{"radio": "A"}, {"radio": "B"}], [], []),
        ([{"radio": r} for r in "CAB"], [["B", "C"], ["A", "B"]], ["B + C", "A + B"]),
        ([{"radio": "A", "serial": "1"}, {"radio": "B", "serial": "2"}], None, []),
        ([{"radio": "A", "device": "x"}, {"radio": "B", "device": "y"}], None, []),
        ([{"radio": "A"}, {"radio": "B", "standard": "eu"}], None, []),
        (
            [{"device": "x"}, {"device": "x", "mode": "n"}]
            + [{"device": "y", "radio": r} for r in "AB"]
            + [{"device": "z", "radio": "B"}]
            + [{"device": "w", "radio": r} for r in "CBA"],
            None,
            ["A + B", "A + B + C"],
        ),
    ],
)
def test_which_radios_are_summed(rows, simultaneous, summed):
    assert sums(evaluated(*rows, simultaneous=simultaneous), "radio") == [[s] for s in summed]


def test_each_standard_and_unit_has_its_own_sum():
    units = [{"serial": s, "radio": r, "output_mw": int(s)} for s in "13" for r in "AB"]
    rows = evaluated(*units, standards=["fcc", "icnirp-2020"])
    assert sums(rows, "serial", "standard", "ratio") == [
        [serial, standard, approx(2 * int(serial) / SPHERE_CM2)]
        for serial in "13"
        for standard in ("fcc", "icnirp-2020")
    ]


def test_only_a_sum_that_lacks_a_radio_of_another_tier_is_review():
    mixed = [{"radio": "A"}, {"radio": "B"}, {"radio": "C", "tier": "occupational"}]
    rows = evaluated(
        *(r | {"device": "x"} for r in mixed), *(r | {"device": "y"} for r in mixed[:2])
    )
    assert sums(rows, "radio", "tier", "verdict") == [
        ["A + B", "general", "REVIEW"],
        ["C", "occupational", "REVIEW"],
        ["A + B", "general", "PASS"],
    ]
    assert_reason(rows[5], "mixed-tiers")


@pytest.mark.parametrize(
    ("first", "verdict", "code"),
    [
        ({"output_mw": 4950}, "FAIL", "over-limit"),
        ({"target_dbm": 5}, "REVIEW", "member-review"),
        (NFC, "REVIEW", "sum-not-exempt"),
    ],
)
def test_the_codes_of_a_sum(first, verdict, code):
    total = evaluated(first | {"radio": "A"}, {"radio": "B", "output_mw": 100})[2]
    assert total["verdict"] == verdict
    assert_reason(total, code)


@pytest.mark.parametrize(("separation_cm", "verdict"), [(2, "PASS"), (1.9, "REVIEW")])
def test_a_plans_antenna_separation_reaches_its_sum(separation_cm, verdict):
    modes = [mode(name=name, radio=name, frequency_mhz=7000, gain_dbi=0) for name in "ab"]
    plan = a_plan(*modes, distance_cm=0.2, antenna_separation_cm=separation_cm)
    exemption = "FCC 1 mW, multiple sources" if verdict == "PASS" else None
    rows = rows_of(a_record(plan, [-20.5, -20.5]))
    assert sums(rows, "verdict", "exemption") == [[verdict, exemption]]


def test_a_sum_takes_the_least_real_source_and_the_highest_uncertainty():
    def run(bound_db, source):
        budget = [{"bound_db": bound_db, "distribution": "normal-k2"}]
        return a_run(a_bench(uncertainty=budget), source=source)

    modes = [mode(name=name, radio=name) for name in "abcde"]
    combinations = [["a", "b"], ["a", "c"], ["b", "c", "d"], ["a", "e"]]
    record = a_record(a_plan(*modes, simultaneous=combinations), [-5, None, None, None, None])
    for name, sitting in {"b": run(2, "live"), "c": run(1, "simulated"), "d": a_run()}.items():
        record.runs.append(sitting)
        record.readings.append(a_reading(sitting, (name, 2437.0, "")))
    rows = rows_of(record)
    assert sums(rows, "source", "uncertainty_db", "ratio") == [
        ["live", 2, approx(2 * density(17))],
        ["simulated", 1, approx(2 * density(17))],
        ["simulated", 2, approx(3 * density(17))],
        ["live", None, None],
    ]
    assert rows[-1]["verdict"] == "INVALID"
    assert_reason(rows[-1], "member-invalid")


def test_the_rows_of_two_tables_keep_apart():
    def inputs(*rows):
        options = table_options()
        return table_inputs(read_powers(file_of(*rows), options).tables[0], options)

    joined = inputs({}, {"mode": "n"}, {"mode": "o"}).followed_by(
        inputs({"mode": "p", "antenna_separation_cm": 4}, {"mode": "q", "output_mw": 30})
    )
    assert joined.origin.tolist() == [0, 1, 2, 3, 4]
    assert [
        cells(row, "mode", "output_mw", "antenna_separation_cm")
        for row in results_of(joined).results()[2:]
    ] == [["o", 10, None], ["p", 10, 4], ["q", 30, None]]


WLAN = {"mode": "u", "frequency_mhz": 5180}
RULED = WLAN | {"power_rule": "15.407-client"}
TAKEN, REQUIRED = "taken-as-u-nii", "general-tier-required"
X, Y = {"device": "x"}, {"device": "y"}


@pytest.mark.parametrize(
    ("rows", "simultaneous", "moved"),
    [
        ([WLAN, {}], None, [TAKEN, None]),
        ([RULED, {}], None, [REQUIRED, None]),
        ([WLAN | {"power_rule": "licensed"}], None, [None]),
        ([WLAN | {"standard": "ised"}, WLAN], None, [None, TAKEN]),
        ([WLAN, {}], [], [TAKEN, TAKEN]),
        ([{}, {"mode": "n"}], [], [None, None]),
        ([WLAN | {"radio": "A"}, {}], None, [TAKEN, TAKEN]),
        ([WLAN | X, X, Y], None, [TAKEN, TAKEN, None]),
        ([RULED | X, X, WLAN | Y], None, [REQUIRED, REQUIRED, TAKEN]),
        ([WLAN | X, X | {"power_rule": "15.247"}], None, [TAKEN, TAKEN]),
        ([WLAN | X | {"serial": "1"}, X | {"serial": "2"}], None, [TAKEN, None]),
        ([WLAN | X, X | {"standard": "ised"}], None, [TAKEN, None]),
    ],
)
def test_which_rows_move_to_the_general_tier(rows, simultaneous, moved):
    results = evaluated(*rows, tier="occupational", simultaneous=simultaneous)
    for row, code in zip(results[: len(rows)], moved, strict=True):
        assert (row["tier"], row["reasons"]) == ("general" if code else "occupational", code)
        if code:
            assert row["limit_mw_cm2"] == 1
            assert_reason(row, code)


def test_a_row_in_the_general_tier_gets_no_note_and_a_moved_one_keeps_its_own():
    rows = evaluated(WLAN | X, WLAN | Y | RADIATED | {"tier": "occupational"})
    assert [codes(row) for row in rows] == [[], [TAKEN, "from-radiated"]]
