"""Exemptions from routine RF exposure evaluation. Each standard lists those that it offers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpecore import thresholds
from mpecore.curve import Curve, lowest
from mpecore.farfield import reactive_radius_cm
from mpecore.sources import PORTABLE_BELOW_CM, Sources
from mpecore.units import (
    DIPOLE_GAIN_DBI,
    Bools,
    Floats,
    at_most,
    db_to_linear,
    dbm_to_mw,
    round_half_up,
)


@dataclass(frozen=True)
class Powers:
    """The powers that exemptions compare: time-averaged, and including the tune-up tolerance."""

    sources: Sources
    eirp_mw: Floats

    @property
    def available_mw(self) -> Floats:
        """The conducted power before cable loss (conservative). NaN if only EIRP is known."""
        sources = self.sources
        peak_mw = dbm_to_mw(sources.output_dbm + sources.tune_up_db)
        return np.where(sources.radiated_only, np.nan, peak_mw * sources.duty_cycle_pct / 100)

    @property
    def erp_mw(self) -> Floats:
        return self.eirp_mw / db_to_linear(DIPOLE_GAIN_DBI)

    def least(self, threshold: Curve) -> Floats:
        """Return a threshold at the worst point of each source's range."""
        return threshold.lowest(self.sources.low_mhz, self.sources.high_mhz)[0]


class Comparison(NamedTuple):
    """Each source's power and the exemption threshold that it is compared with."""

    power_mw: Floats
    threshold_mw: Floats  # NaN where the rule does not apply
    met: Bools | None = None  # only for a rule that does not simply compare the two


@dataclass(frozen=True)
class Exemption:
    """One exemption rule: its name, its citation, and the comparison that tests it."""

    name: str  # in the `exemption` column; released names never change
    citation: str
    compares: str
    compare: Callable[[Powers], Comparison]
    in_sums: bool = True  # its share of the threshold may be added to other sources'
    caution: str = ""  # a note for each row whose verdict rests on it


def _fcc_one_mw(powers: Powers) -> Comparison:
    return Comparison(powers.available_mw, np.full(len(powers.eirp_mw), thresholds.FCC_ANY_MW))


def _fcc_pth(powers: Powers) -> Comparison:
    """Compare the greater of conducted power and ERP with the FCC's SAR-based threshold, Pth."""
    sources = powers.sources
    distance_cm = np.maximum(sources.distance_cm, thresholds.LEAST_DISTANCE_CM)
    threshold_mw, _ = lowest(
        lambda mhz: thresholds.fcc_pth_mw(mhz, distance_cm),
        sources.low_mhz,
        sources.high_mhz,
        [thresholds.PTH_KNEE_MHZ],
    )
    return Comparison(np.maximum(powers.available_mw, powers.erp_mw), threshold_mw)


def _fcc_erp(powers: Powers) -> Comparison:
    """Compare the ERP with the FCC's threshold ERP at each source's distance.

    The rule applies only from λ/2π outwards, so the 5 mm minimum of the SAR exemptions is not used.
    """
    distance_cm = powers.sources.distance_cm
    threshold_mw = 1000 * powers.least(thresholds.FCC_ERP_W_AT_1_M) * (distance_cm / 100) ** 2
    too_close = distance_cm < reactive_radius_cm(powers.sources.low_mhz)
    return Comparison(powers.erp_mw, np.where(too_close, np.nan, threshold_mw))


def kdb_exclusion(powers: Powers) -> tuple[Comparison, Floats]:
    """Apply the SAR test exclusion of KDB 447498 D01 to the sources that ask for it.

    Return the comparison and the rounded (P/d)·√f. That value is the test from 100 MHz up and
    within 50 mm. Elsewhere it is NaN, and the rounded power is compared with a threshold.
    """
    sources, power_mw = powers.sources, powers.available_mw
    limit, distance_cm = sources.kdb_numeric_limit, sources.distance_cm
    if np.isnan(limit).all():
        return Comparison(power_mw, limit), limit
    threshold_mw, _ = lowest(
        lambda mhz: thresholds.kdb_threshold_mw(mhz, distance_cm, limit),
        sources.low_mhz,
        sources.high_mhz,
        [100 - 1e-9, 100, thresholds.kdb_dip_mhz(distance_cm, limit), 1500],
    )
    threshold_mw[~sources.portable] = np.nan
    numeric = (sources.low_mhz >= 100) & (thresholds.kdb_distance_mm(distance_cm) <= 50)
    value = round_half_up(thresholds.kdb_value(power_mw, sources.high_mhz, distance_cm), 1)
    value[~numeric | np.isnan(threshold_mw)] = np.nan
    met = np.where(numeric, at_most(value, limit), at_most(round_half_up(power_mw), threshold_mw))
    return Comparison(power_mw, threshold_mw, met), value


def _ised_eirp(powers: Powers) -> Comparison:
    """Compare the EIRP with ISED's exemption threshold, which applies from 20 cm outwards."""
    threshold_mw = 1000 * powers.least(thresholds.ISED_EIRP_W)
    too_close = powers.sources.distance_cm < PORTABLE_BELOW_CM
    return Comparison(powers.eirp_mw, np.where(too_close, np.nan, threshold_mw))


def _ised_local(powers: Powers) -> Comparison:
    """Compare a portable source's power with ISED's 1 mW threshold for 6 to 30 GHz."""
    threshold_mw = np.where(powers.sources.portable, powers.least(thresholds.ISED_LOCAL_MW), np.nan)
    return Comparison(np.maximum(powers.available_mw, powers.eirp_mw), threshold_mw)


def _ised_stated(powers: Powers) -> Comparison:
    """Compare a portable source's power with the ISED threshold that the lab supplied."""
    threshold_mw = np.where(powers.sources.portable, powers.sources.ised_threshold_mw, np.nan)
    return Comparison(np.maximum(powers.available_mw, powers.eirp_mw), threshold_mw)


def _low_power(powers: Powers) -> Comparison:
    """Compare the power with the low-power exclusion level of EN 62479 for its tier.

    The standard accepts conducted or radiated power. Where both are known the greater is used,
    which is conservative.
    """
    by_tier = [powers.least(threshold) for threshold in thresholds.EN_62479_MW]
    power_mw = np.fmax(powers.available_mw, powers.eirp_mw)
    return Comparison(power_mw, np.choose(powers.sources.tier, by_tier))


KDB = Exemption(
    "KDB 447498 D01 SAR exclusion",
    "KDB 447498 D01 v06, 4.3.1, as filings restate it",
    "the conducted power, by (P/d)·√f with the KDB's rounding",
    lambda powers: kdb_exclusion(powers)[0],
    in_sums=False,
)
FCC_ONE_MW = Exemption(
    "FCC 1 mW", "47 CFR 1.1307(b)(3)(i)(A)", "the conducted power", _fcc_one_mw, in_sums=False
)
FCC_PTH = Exemption(
    "FCC SAR-based Pth",
    "47 CFR 1.1307(b)(3)(i)(B)",
    "the greater of conducted power and ERP",
    _fcc_pth,
)
FCC_ERP = Exemption("FCC ERP threshold", "47 CFR 1.1307(b)(3)(i)(C)", "the ERP", _fcc_erp)
ISED_EIRP = Exemption(
    "ISED EIRP",
    "RSS-102 Issue 5, 2.5.2, from a secondary source",
    "the EIRP",
    _ised_eirp,
    caution="this threshold is of RSS-102 Issue 5, which Issue 6 has replaced: check it there",
)
ISED_STATED = Exemption(
    "ISED threshold stated by the lab",
    "the laboratory's own citation, given in the notes",
    "the greater of conducted power and EIRP",
    _ised_stated,
)
ISED_LOCAL = Exemption(
    "ISED 1 mW above 6 GHz",
    "ISED notice 2021-DRS0005",
    "the greater of conducted power and EIRP",
    _ised_local,
    caution="this threshold is of an ISED notice of 2021: check it against RSS-102 Issue 6",
)
LOW_POWER = Exemption(
    "EN 62479 low-power exclusion",
    "EN 62479:2010, 4.2 and Annex A, for head and trunk, as test reports restate it",
    "the greater of conducted power and EIRP",
    _low_power,
)


class Found(NamedTuple):
    """For each source, the first exemption that it meets."""

    number: Floats  # its place in the list that was tried; NaN for none
    power_mw: Floats
    threshold_mw: Floats
    share: Floats  # the lowest power / threshold among the exemptions that may be summed


def first_met(exemptions: Sequence[Exemption], powers: Powers) -> Found:
    """Return the first exemption in the list that each source meets.

    The list is applied in reverse, so that an earlier exemption overwrites a later one.
    """
    first = Found(*np.full((len(Found._fields), len(powers.eirp_mw)), np.nan))
    for number, exemption in reversed(list(enumerate(exemptions))):
        power_mw, threshold_mw, met = exemption.compare(powers)
        met = at_most(power_mw, threshold_mw) if met is None else met
        first.number[met] = number
        np.copyto(first.power_mw, power_mw, where=met)
        np.copyto(first.threshold_mw, threshold_mw, where=met)
        if exemption.in_sums:
            np.fmin(first.share, power_mw / threshold_mw, out=first.share)
    return first
