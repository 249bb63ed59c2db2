import math

import pytest

from mpecore import e_field_v_m, limit_mw_cm2, power_density_mw_cm2, safe_distance_cm
from mpecore.uncertainty import expanded_db


@pytest.mark.parametrize(
    ("mhz", "general", "occupational"),
    [
        (0.3, 100, 100),
        (1.34, 100, 100),  # 180/1.34² is 100.2: the lower value holds
        (2, 45, 100),
        (10, 1.8, 9),
        (30, 0.2, 1),
        (146, 0.2, 1),
        (915, 0.61, 3.05),
        (1500, 1, 5),
        (100_000, 1, 5),
    ],
)
def test_fcc_table(mhz, general, occupational):
    assert limit_mw_cm2(mhz) == pytest.approx(general)
    assert limit_mw_cm2(mhz, tier="occupational") == pytest.approx(occupational)


def test_the_lower_value_holds_at_a_shared_edge():
    assert limit_mw_cm2(6000, "ised") == pytest.approx(min(0.02619 * 6000**0.6834, 10) / 10)


@pytest.mark.parametrize(("mhz", "standard"), [(0.2, "fcc"), (100_001, "fcc"), (5, "eu")])
def test_no_limit_outside_a_table(mhz, standard):
    assert math.isnan(limit_mw_cm2(mhz, standard))


def test_far_field_of_one_watt_at_one_metre():
    assert e_field_v_m(1000, 100) == pytest.approx(5.47723, abs=1e-5)
    assert power_density_mw_cm2(1000, 100) == pytest.approx(0.00795775, abs=1e-8)
    assert safe_distance_cm(1000, 1) == pytest.approx(8.92062, abs=1e-5)


def test_uncertainty_budget():
    terms = [(0.5, "rectangular"), (0.2, "normal-k2"), (0.2, "u-shaped"), (0.1, "normal-k1")]
    assert expanded_db(terms) == pytest.approx(2 * math.sqrt(0.25 / 3 + 0.01 + 0.02 + 0.01))
