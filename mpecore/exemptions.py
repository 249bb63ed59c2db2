"""Which exemption, if any, each single source meets."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mpecore import thresholds
from mpecore.curve import lowest
from mpecore.farfield import reactive_radius_cm
from mpecore.sources import PORTABLE_BELOW_CM, Sources
from mpecore.standards import STANDARD_NAMES
from mpecore.units import (
    DIPOLE_GAIN_DBI,
    Bools,
    Floats,
    Ints,
    at_most,
    db_to_linear,
    dbm_to_mw,
    round_half_up,
)


class Exemption(IntEnum):
    NONE = 0
    ONE_MW = 1
    PTH = 2
    ERP = 3
    ISED_EIRP = 4
    KDB = 5
    ONE_MW_SUM = 6
    THRESHOLD_SUM = 7


NAMES = {
    Exemption.NONE: "",
    Exemption.ONE_MW: "FCC 1 mW",
    Exemption.PTH: "FCC SAR-based Pth",
    Exemption.ERP: "FCC ERP threshold",
    Exemption.ISED_EIRP: "ISED EIRP",
    Exemption.KDB: "KDB 447498 D01 SAR exclusion",
    Exemption.ONE_MW_SUM: "FCC 1 mW, multiple sources",
    Exemption.THRESHOLD_SUM: "FCC threshold sum, multiple sources",
}


@dataclass(frozen=True)
class Exemptions:
    met: Ints  # an Exemption
    power_mw: Floats  # what the rule that was met compares ...
    threshold_mw: Floats  # ... and with what
    kdb_value: Floats  # the rounded (P/d)·√f, where that test was asked for and applies
    # Terms of the FCC's multiple-source sums; NaN under other standards.
    available_mw: Floats
    fcc_fraction: Floats


def find_exemptions(sources: Sources, eirp_mw: Floats) -> Exemptions:
    low_mhz, high_mhz, distance_cm = sources.low_mhz, sources.high_mhz, sources.distance_cm
    fcc = sources.standard == STANDARD_NAMES.index("fcc")
    ised = sources.standard == STANDARD_NAMES.index("ised")
    # Available power is taken ahead of the feed cable, the cautious reading of the rule.
    available_mw = dbm_to_mw(sources.output_dbm + sources.tune_up_db) * sources.duty_cycle_pct / 100
    available_mw[~fcc | sources.radiated_only] = np.nan
    erp_mw = np.where(fcc, eirp_mw / db_to_linear(DIPOLE_GAIN_DBI), np.nan)
    greater_mw = np.maximum(available_mw, erp_mw)

    pth_mw, _ = lowest(lambda f: thresholds.fcc_pth_mw(f, distance_cm), low_mhz, high_mhz, [1500])
    erp_limit_mw = thresholds.FCC_ERP_W_AT_1_M.lowest(low_mhz, high_mhz)[0] * distance_cm**2 / 10
    erp_limit_mw[distance_cm < reactive_radius_cm(low_mhz)] = np.nan
    ised_limit_mw = thresholds.ISED_EIRP_W.lowest(low_mhz, high_mhz)[0] * 1000
    ised_limit_mw[~ised | (distance_cm < PORTABLE_BELOW_CM)] = np.nan
    kdb_met, kdb_limit_mw, kdb_value = _kdb_exclusion(sources, available_mw)

    # The KDB exclusion is named first, since it is only tried on request.
    rules = {
        Exemption.KDB: (kdb_met, available_mw, kdb_limit_mw),
        Exemption.ONE_MW: (at_most(available_mw, 1), available_mw, np.ones_like(eirp_mw)),
        Exemption.PTH: (at_most(greater_mw, pth_mw), greater_mw, pth_mw),
        Exemption.ERP: (at_most(erp_mw, erp_limit_mw), erp_mw, erp_limit_mw),
        Exemption.ISED_EIRP: (at_most(eirp_mw, ised_limit_mw), eirp_mw, ised_limit_mw),
    }
    met, powers_mw, limits_mw = zip(*rules.values(), strict=True)
    return Exemptions(
        met=np.select(met, list(rules), Exemption.NONE).astype(np.int64),
        power_mw=np.select(met, powers_mw, np.nan),
        threshold_mw=np.select(met, limits_mw, np.nan),
        kdb_value=kdb_value,
        available_mw=available_mw,
        fcc_fraction=np.fmin(greater_mw / pth_mw, erp_mw / erp_limit_mw),
    )


def _kdb_exclusion(sources: Sources, power_mw: Floats) -> tuple[Bools, Floats, Floats]:
    limit, distance_cm = sources.kdb_numeric_limit, sources.distance_cm
    if np.isnan(limit).all():
        return np.zeros(len(limit), dtype=bool), limit, limit
    threshold_mw, _ = lowest(
        lambda f: thresholds.kdb_threshold_mw(f, distance_cm, limit),
        sources.low_mhz,
        sources.high_mhz,
        [100 - 1e-9, 100, thresholds.kdb_dip_mhz(distance_cm, limit), 1500],
    )
    threshold_mw[~sources.portable] = np.nan
    numeric = (sources.low_mhz >= 100) & (thresholds.kdb_distance_mm(distance_cm) <= 50)
    value = round_half_up(thresholds.kdb_value(power_mw, sources.high_mhz, distance_cm), 1)
    value[~numeric | np.isnan(threshold_mw)] = np.nan
    met = np.where(numeric, at_most(value, limit), at_most(round_half_up(power_mw), threshold_mw))
    return met, threshold_mw, value
