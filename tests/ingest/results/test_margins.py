"""A row that passes by less than what its method may understate is REVIEW."""

from dataclasses import replace

import pytest

from ingest.measure.channels import judge_record
from ingest.results.evaluation import results_of
from ingest.results.from_capture import inputs_of, port_rows
from tests.builders import a_bench, a_plan, a_record, a_run, codes
from tests.reason_codes import assert_reason
from tests.support import evaluate, mode, refused, signal

AT_THE_LIMIT_DBI = 22.013  # 15 dBm into this gain gives 1 mW/cm² at 20 cm


def rows(*modes, low_db=(3,), bench=None, readings_dbm=None):
    """The results of readings, by default of 15 dBm, each of which may be this much low."""
    record = a_record(a_plan(*modes), readings_dbm, run=a_run(bench))
    judged = [
        replace(each, result=replace(each.result, may_understate_db=db))
        for each, db in zip(judge_record(record), low_db, strict=True)
    ]
    return results_of(inputs_of(list(port_rows(record, record.plan, judged, 0)), {})).results()


@pytest.mark.parametrize(("margin_db", "verdict"), [(-0.1, "FAIL"), (2.9, "REVIEW"), (3.1, "PASS")])
def test_the_margin_to_the_exposure_limit(margin_db, verdict):
    (row,) = rows(mode(gain_dbi=AT_THE_LIMIT_DBI - margin_db))
    assert (row["verdict"], "may-understate" in codes(row)) == (verdict, verdict == "REVIEW")
    assert (row["output_dbm"], row["may_understate_db"]) == pytest.approx((15, 3))


@pytest.mark.parametrize(("limit_dbm", "verdict"), [(19.9, "REVIEW"), (20.1, "PASS")])
def test_the_margin_to_a_power_limit(limit_dbm, verdict):
    assert rows(mode(eirp_limit_dbm=limit_dbm))[0]["verdict"] == verdict


@pytest.mark.parametrize(("target_dbm", "verdict"), [(14.4, "REVIEW"), (14.6, "PASS")])
def test_a_declared_power_already_covers_what_lies_below_it(target_dbm, verdict):
    """The declared power is 0.5 dB under the limit, and the radio may give 18 dBm."""
    gain_dbi = AT_THE_LIMIT_DBI - 0.5 - (target_dbm + 3 - 15)
    assert (
        rows(mode(gain_dbi=gain_dbi, target_dbm=target_dbm, tune_up_db=3))[0]["verdict"] == verdict
    )


@pytest.mark.parametrize(("margin_db", "verdict"), [(4.6, "REVIEW"), (4.9, "PASS")])
def test_the_margin_of_a_sum(margin_db, verdict):
    """One of two equal ratios doubles, which makes three: 4.77 dB."""
    both = [mode(name=n, radio=n, gain_dbi=AT_THE_LIMIT_DBI - margin_db) for n in "ab"]
    assert [row["verdict"] for row in rows(*both, low_db=(3.01, 0))] == [verdict, "PASS", verdict]


@pytest.mark.parametrize(("margin_db", "verdict"), [(1.7, "REVIEW"), (1.9, "PASS")])
def test_the_margin_of_ports(margin_db, verdict):
    """One of two equal ports doubles, which adds 1.76 dB."""
    ports = mode(ports=["A", "B"], correlated=False, gain_dbi=AT_THE_LIMIT_DBI - 3.01 - margin_db)
    assert rows(ports, low_db=(0, 3.01))[0]["verdict"] == verdict


def test_the_bias_adds_to_the_uncertainty_in_full():
    budget = [{"name": "all", "bound_db": 1.0, "distribution": "normal-k2"}]
    assert rows(mode(), bench=a_bench(uncertainty=budget))[0]["uncertainty_db"] == 4
    assert rows(mode())[0]["uncertainty_db"] == 3


def test_band_peak_near_the_limit_stays_review_when_its_results_are_evaluated_again(lab):
    lab.write_plan(mode(gain_dbi=AT_THE_LIMIT_DBI - 2))
    lab.write_scene(signal())
    assert_reason(lab.measure(), "may-understate")
    assert evaluate((lab.out / "results.csv").read_bytes()).rows[0]["verdict"] == "REVIEW"


def test_the_bias_still_counts_when_results_are_evaluated_for_another_case(lab):
    lab.write_plan(mode(gain_dbi=16))
    assert lab.measure()["verdict"] == "PASS"
    text = (lab.out / "results.csv").read_bytes().decode()
    (row,) = evaluate(text, "--ground-reflection").rows  # 4.1 dB more leaves 1.9 dB
    assert (row["verdict"], row["may_understate_db"], row["procedure"]) == (
        "REVIEW",
        "3.3",
        "quick",
    )
    refused(evaluate(text.replace(",3.3,,", ",-3,,")), "may_understate_db", "row 2")


def test_the_margin_of_a_sum_that_rests_on_an_exemption():
    """Of radio A, the 915 MHz mode has the higher ratio, and the other more of its threshold."""
    near = {"distance_cm": 1, "gain_dbi": 0, "bandwidth_mhz": 1}
    modes = [
        mode(name="a1", radio="A", frequency_mhz=915, **near),
        mode(name="a2", radio="A", frequency_mhz=5800, **near),
        mode(name="b", radio="B", **near),
    ]
    sums = [rows(*modes, low_db=(0, db, 0), readings_dbm=[-15, -17, -13])[-1] for db in (1, 3.3)]
    assert [row["verdict"] for row in sums] == ["PASS", "REVIEW"]
