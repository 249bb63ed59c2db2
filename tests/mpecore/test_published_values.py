"""Against values that others published. Whole filings are kept outside the project."""

import math
import re
from pathlib import Path

import pytest

from mpecore import farfield, thresholds
from mpecore.standards import STANDARDS
from tests.support import SHARED, evaluate, half_unit, mpe, needs_shared, read_rows, shared_rows

VECTORS = read_rows(Path(__file__).with_name("published.csv"))
PER_UNIT = {"W/m2": 10, "W": 1e-3, "m": 0.01, "ft": 1 / 30.48}


def one_row(*options, **cells):
    cells = {key: value for key, value in cells.items() if value not in (None, "")}
    outcome = evaluate(f"{','.join(cells)}\n{','.join(map(str, cells.values()))}\n", *options)
    assert outcome.code != 2, outcome.err
    return outcome.rows[0]


def computed(vector):
    """In mW, cm or mW/cm², where the vector's unit is another."""
    name, _, listed = vector["quantity"].partition("(")
    given = {key: float(value) for key, value in re.findall(r"(\w+)=([^;)]+)", listed)}
    mhz, cm = float(vector["frequency_mhz"] or 2400), float(vector["distance_cm"] or 20)
    standard, tier = vector["standard"], vector["tier"]
    if name.endswith("_limit"):
        limits = STANDARDS[standard].tier(tier)
        return {"s": limits.s_mw_cm2, "e": limits.e_v_m, "h": limits.h_a_m}[name[0]].at(mhz)
    if name.startswith("directional_gain"):
        rows = "".join(
            f"m,2400,0,{gain},{port},{'un' not in name}\n" for port, gain in given.items()
        )
        header = "mode,frequency_mhz,output_dbm,gain_dbi,port,correlated\n"
        return evaluate(header + rows).rows[0]["gain_dbi"]
    if name == "eirp":
        row = one_row(frequency_mhz=mhz, field_dbuv_m=given["e_dbuv_m"], field_distance_cm=cm)
        eirp_mw = float(row["eirp_mw"])
        return 10 * math.log10(eirp_mw) if vector["unit"] == "dBm" else eirp_mw
    direct = {
        "pth": lambda: thresholds.fcc_pth_mw(mhz, cm),
        "erp_threshold": lambda: thresholds.FCC_ERP_W_AT_1_M.at(mhz) * cm**2 / 10,
        "lambda_over_2pi": lambda: farfield.reactive_radius_cm(mhz),
        "eirp_exemption": lambda: 1000 * thresholds.ISED_EIRP_W.at(mhz),
        "exclusion_threshold_1g": lambda: thresholds.kdb_threshold_mw(mhz, cm, 3.0),
    }
    if name.startswith("exclusion_value"):
        return thresholds.kdb_value(given["p_mw"], mhz, cm)
    if name in direct:
        return direct[name]()
    row = one_row(
        standard=standard,
        tier=tier,
        frequency_mhz=mhz,
        distance_cm=cm,
        output_dbm=given.get("p_dbm"),
        output_mw=given.get("p_mw"),
        gain_dbi=given.get("g_dbi", 0),
        duty_cycle_pct=100 * given.get("duty", 1),
        ground_reflection="k" in given,
    )
    return next(value for column, value in row.items() if column.startswith(name))


@pytest.mark.parametrize("vector", VECTORS, ids=lambda v: f"{v['quantity']}@{v['frequency_mhz']}")
def test_limit_vector(vector):
    value, expected = float(computed(vector)) * PER_UNIT.get(vector["unit"], 1), vector["expected"]
    # Results carry ten digits.
    assert value == pytest.approx(float(expected), abs=half_unit(expected), rel=1e-9)


def states_its_power(row):
    ours = row["rule"].startswith(("1.1307", "kdb447498"))
    return ours and (row["power_dbm"] or row["conducted_mw"] or row["field_dbuv_m"])


@pytest.mark.parametrize("filing", list(filter(states_its_power, shared_rows("exemptions.csv"))))
def test_recomputed_exemption(filing):
    kdb = filing["rule"].startswith("kdb")
    # The one row with a field strength and a gain compares its EIRP, so it gets no gain here.
    row = one_row(
        *(["--kdb-447498", "1g"] if kdb else []),
        frequency_mhz=filing["frequency_mhz"] or 2440,
        output_dbm=filing["power_dbm"],
        output_mw=filing["conducted_mw"],
        field_dbuv_m=filing["field_dbuv_m"],
        field_distance_m=filing["field_distance_m"],
        tune_up_db=filing["tune_up_db"],
        gain_dbi=0 if filing["field_dbuv_m"] else filing["gain_dbi"] or 0,
        distance_mm=filing["distance_mm"] or 5,
    )
    assert row["verdict"] == "PASS"
    pairs = [(row["exemption_power_mw"], filing["recomputed_power_mw"])]
    if filing["recomputed_value"]:
        value = float(row["exemption_power_mw"]) / float(row["exemption_threshold_mw"]) * 3
        pairs.append((value, filing["recomputed_value"]))
        assert f"value {filing['recomputed_value_kdb_rounding']}," in row["notes"]
    elif filing["recomputed_threshold"]:
        pairs.append((row["exemption_threshold_mw"], filing["recomputed_threshold"]))
    for ours, theirs in pairs:
        assert float(ours) == pytest.approx(float(theirs), abs=half_unit(theirs))


@needs_shared
def test_filings_that_agree_match_their_printed_values():
    filings = shared_rows("filings.csv")
    results = mpe("evaluate", SHARED / "filings.csv").rows
    checked = 0
    for filing, row in zip(filings, results, strict=True):
        for column in ("power_density_mw_cm2", "limit_mw_cm2", "safe_distance_cm"):
            if filing["expected"] == "agrees" and (printed := filing[f"printed_{column}"]):
                # Filings round their constants and their intermediate results too.
                near = pytest.approx(float(printed), abs=half_unit(printed), rel=0.005)
                assert float(row[column]) == near, filing["mode"]
                checked += 1
    assert checked > 90


@needs_shared
def test_audit_flags_exactly_the_filings_that_differ():
    outcome = mpe("audit", SHARED / "filings.csv")
    causes = {
        row["mode"]: row["likely_cause"] for row in outcome.rows if row["status"] == "differs"
    }
    assert outcome.code == 1
    assert set(causes) == {
        f["mode"] for f in shared_rows("filings.csv") if f["expected"] == "differs"
    }
    assert "ERP taken as EIRP" in causes["MTFGSMUSDUAL GSM 850"]
    assert "10^(dBi/20)" in causes["2AL3B-ESP-M 802.11b"]


@needs_shared
def test_audit_of_the_reference_exhibit():
    flagged = [
        row for row in mpe("audit", SHARED / "heg100.csv").rows if row["status"] == "differs"
    ]
    assert [(row["mode"], row["quantity"]) for row in flagged] == [
        ("802.11g", "safe_distance_cm"),
        ("802.11g", "power_density_mw_cm2"),
    ]
    assert all("15.70 dBm" in row["likely_cause"] for row in flagged)
