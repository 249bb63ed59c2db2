"""Our own results, evaluated again, keep their verdicts or are refused with the reason."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import ROOT, STRICT, evaluate, mode, mpe, read_rows, refused, signal

KEY = ("kind", "device", "radio", "standard", "tier", "verdict")


def verdicts(rows):
    return {(row["mode"] * (row["kind"] == "mode"), *(row[name] for name in KEY)) for row in rows}


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def test_a_band_and_the_combinations_survive(lab):
    near_limit = {"gain_dbi": 19.9, "bandwidth_mhz": 1}
    lab.write_plan(
        mode(radio="a", frequency_mhz=927, band_mhz=[902, 928], **near_limit),
        mode(name="n", radio="b", **near_limit),
        mode(name="o", radio="c", bandwidth_mhz=1),
        exposure={"simultaneous": [["b", "c"]]},
    )
    lab.write_scene(*(signal(mode=name, bandwidth_mhz=1) for name in "mno"))
    lab.capture()
    assert [row["verdict"] for row in lab.results] == ["FAIL", "PASS", "PASS", "PASS"]
    again = mpe("evaluate", lab.out / "results.csv").rows
    for name in ("verdict", "radio", "frequency_mhz"):
        assert [row[name] for row in again] == [row[name] for row in lab.results]


def test_tune_up_and_duty_are_not_put_into_an_eirp_twice():
    first = evaluate("mode,frequency_mhz,eirp_dbm,tune_up_db,duty_cycle_pct\nm,2437,38,2,50")
    again = evaluate(first.data)
    assert float(again.rows[0]["eirp_mw"]) == pytest.approx(5000)
    assert (first.code, again.code) == (0, 0)


def test_an_edited_row_is_evaluated_as_edited():
    (row,) = evaluate("mode,frequency_mhz,output_dbm,gain_dbi\nm,2437,30,2").rows
    assert evaluate(as_csv([row | {"distance_cm": 25, "duty_cycle_pct": 50}])).code == 0
    assert evaluate(as_csv([row | {"gain_dbi": 10, "gain_linear": ""}])).code == 1


def test_older_results_that_lack_their_band_are_refused_where_it_matters():
    (row,) = evaluate("mode,frequency_mhz,output_dbm,gain_dbi\nm,902-928,30,4.85").rows
    old = {name: row[name] for name in read_rows(ROOT / "tests/frozen/capture-v1/results.csv")[0]}
    refused(evaluate(as_csv([old | {"frequency_mhz": 927}])), "row 2", "is FAIL", "Replay the")
    assert evaluate(as_csv([old])).code == 1


ROWS = st.fixed_dictionaries(
    {
        "device": st.sampled_from(["d", "=e"]),
        "radio": st.sampled_from(["a", "b", "c", "a + b"]),
        "frequency_mhz": st.sampled_from(["13.56", "433", "902-928", "2400-2480", "5800", "7000"]),
        "power": st.sampled_from(["output_dbm", "eirp_dbm"]),
        "dbm": st.sampled_from([-5, -1, 3, 20, 31, 33.9, 36]),
        "tune_up_db": st.sampled_from([0, 1.5]),
        "target_dbm": st.sampled_from(["", "", 20]),
        "duty_cycle_pct": st.sampled_from([100, 40]),
        "distance_cm": st.sampled_from([0.5, 5, 20, 30]),
        "tier": st.sampled_from(["general", "general", "general", "occupational"]),
        "antenna_separation_cm": st.sampled_from(["", 3]),
    }
)
OPTIONS = st.lists(
    st.sampled_from(
        [
            ("--standard", "fcc,ised"),
            ("--kdb-447498", "1g"),
            ("--ground-reflection",),
            ("--simultaneous", "a+b"),
            ("--simultaneous", "none"),
            ("--arithmetic", "rounded"),
        ]
    ),
    unique=True,
    max_size=3,
)


@settings(max_examples=120 if STRICT else 24)
@given(rows=st.lists(ROWS, min_size=1, max_size=4), options=OPTIONS)
def test_evaluating_any_results_again_changes_no_verdict(rows, options):
    if ("--simultaneous", "a+b") in options:  # it must name radios that the table has
        rows = [rows[0] | {"radio": "a"}, rows[-1] | {"radio": "b"}, *rows[1:-1]]
    table = []
    for number, row in enumerate(map(dict, rows)):
        power, dbm = row.pop("power"), row.pop("dbm")
        conducted = {"output_dbm": dbm, "gain_dbi": 2, "eirp_dbm": ""}
        radiated = {"output_dbm": "", "gain_dbi": "", "eirp_dbm": dbm, "target_dbm": ""}
        table.append(
            {"mode": f"m{number}"} | row | (conducted if power == "output_dbm" else radiated)
        )
    first = evaluate(as_csv(table), *(word for option in options for word in option))
    assert first.code != 2, first.err
    again = evaluate(first.data)
    # Results cannot be read back with over 10 dB of tune-up, or a sum whose radios are unclear.
    if any(float(row["tune_up_db"] or 0) > 10 for row in first.rows):
        refused(again, "row ", "tune_up_db")
    elif again.code == 2:
        refused(again, "row ", "Replay the capture")
        assert any(row["radio"] == "a + b" for row in table) or "mixed-tiers" in first.out
    else:
        assert again.code == first.code
        assert verdicts(first.rows) <= verdicts(again.rows)
