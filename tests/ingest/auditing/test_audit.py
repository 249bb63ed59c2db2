import math

import pytest

from tests.support import mpe, refused


def density(dbm=20.0, gain_db=6.0, loss_db=1.0):
    return 10 ** ((dbm + gain_db - loss_db) / 10) / (4 * math.pi * 400)


def audit(column, printed):
    header = f"mode,frequency_mhz,output_dbm,gain_dbi,cable_loss_db,{column}"
    return mpe("audit", "-", stdin=f"{header}\nm,900,20,6,1,{printed}\n".encode())


@pytest.mark.parametrize(
    ("column", "printed", "cause"),
    [
        ("power_density_mw_cm2", density(dbm=20.7), "20.70 dBm"),
        ("power_density_mw_cm2", density(gain_db=3), "10^(dBi/20)"),
        ("gain_linear", 10 ** (6 / 20), "10^(dBi/20)"),
        ("power_density_mw_cm2", density(gain_db=3.85), "ERP taken as EIRP"),
        ("power_density_mw_cm2", density() * 10, "W/m²"),
        ("limit_mw_cm2", 6, "W/m²"),
        ("limit_mw_cm2", 3, "wrong tier"),
        ("safe_distance_cm", 20 * math.sqrt(density() / 3), "wrong tier"),
        ("power_density_mw_cm2", density(loss_db=-1), "wrong sign"),
        ("power_density_mw_cm2", density() / 100, "decimal slip"),
        ("limit_mw_cm2", 0.77, ""),
    ],
)
def test_causes(column, printed, cause):
    outcome = audit(f"printed_{column}", f"{printed:#.4g}")
    (row,) = outcome.rows
    assert (outcome.code, row["quantity"], row["status"]) == (1, column, "differs")
    assert cause in row["likely_cause"] if cause else not row["likely_cause"]


@pytest.mark.parametrize(
    ("printed", "code"),
    [
        ("0.06", 0),
        ("0.1", 0),
        ("6.3E-2", 0),
        ("0.06320", 0),
        ("0.06330", 1),
        ("0.060", 1),
        ("0.07", 1),
    ],
)
def test_within_half_a_percent_or_the_rounding(printed, code):
    assert density() == pytest.approx(0.062912, abs=1e-6)
    assert audit("printed_power_density_mw_cm2", printed).code == code


def test_a_labs_own_headers_and_units():
    columns = (
        "Output Power (mW),EIRP (dBm),S (W/m2),Minimum Safe Distance (Meters),MPE Limit (mW/cm2)"
    )
    rows = audit(columns, "110,25.0,0.629,0.065,0.6").rows
    assert [(row["quantity"], row["status"]) for row in rows] == [
        ("output_mw", "differs"),
        ("eirp_dbm", "agrees"),
        ("power_density_w_m2", "agrees"),
        ("safe_distance_m", "agrees"),
        ("limit_mw_cm2", "agrees"),
    ]
    assert float(rows[2]["computed"]) == pytest.approx(10 * density())


def test_rounding_hides_no_wrong_limit_and_flags_no_right_figure():
    assert "another frequency" in audit("printed_limit_mw_cm2", "1").rows[0]["likely_cause"]
    columns = "printed_max_gain_dbi,printed_eirp_w,IC Limit (W/m^2),FCC Limit (mW/cm^2)"
    assert [row["status"] for row in audit(columns, "16,0,2.74,0.6").rows] == ["agrees"] * 4


def test_an_audit_with_nothing_to_check_does_not_pass():
    refused(audit("notes", "x"), "no printed figures")
    refused(audit("printed_colour", "3"), "printed_colour")


def test_limits_side_by_side():
    rows = mpe("limits", "0.9GHz").rows
    assert len(rows) == 8
    general = {
        row["standard"]: float(row["limit_mw_cm2"]) for row in rows if row["tier"] == "general"
    }
    assert general == pytest.approx(
        {"fcc": 0.6, "ised": 0.274, "eu": 0.45, "icnirp-2020": 0.45}, abs=5e-4
    )
    refused(mpe("limits", "loud"), "frequency")
