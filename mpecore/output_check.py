"""The output against the limits on power and EIRP, and the antenna gain that they allow."""

from dataclasses import dataclass

import numpy as np

from mpecore.power_rules import POWER_RULES, power_limits
from mpecore.sources import Sources
from mpecore.standards import STANDARD_NAMES
from mpecore.units import Bools, Floats, Ints
from mpecore.verdicts import Finding, collect

MAX_GAIN_CAUSES = ("", "exposure alone", "EIRP limit", "power rule")
_DUST_DB = 1e-9  # a power equal to its limit complies


@dataclass(frozen=True)
class OutputCheck:
    power_rule: Ints  # that was applied; a rule of the FCC says nothing under another standard
    power_limit_dbm: Floats
    power_margin_db: Floats
    max_gain_dbi: Floats  # the least that exposure and these limits allow
    max_gain_by: Ints  # index into MAX_GAIN_CAUSES
    needs_review: Bools
    findings: Ints


def check_output(
    sources: Sources, antenna_input_dbm: Floats, by_exposure_dbi: Floats
) -> OutputCheck:
    """Compare the power while the radio is on, with its tune-up. No duty cycle lowers it."""
    rule = np.where(sources.standard == STANDARD_NAMES.index("fcc"), sources.power_rule, 0)
    limit_dbm, by_rule_dbi = np.full((2, len(rule)), np.nan)
    checked, by_bandwidth = np.zeros((2, len(rule)), bool)
    for number, each in enumerate(POWER_RULES.values() if rule.any() else (), 1):
        if each.bands and (rows := (rule == number) & np.isfinite(antenna_input_dbm)).any():
            checked |= rows
            limit_dbm[rows], by_rule_dbi[rows], by_bandwidth[rows] = power_limits(
                each,
                (sources.low_mhz[rows], sources.high_mhz[rows]),
                antenna_input_dbm[rows],
                np.fmax(sources.gain_dbi, sources.directional_gain_dbi)[rows],
                sources.bandwidth_mhz[rows],
                sources.radiated_only[rows],
            )
    margin_db, by_eirp_dbi = (
        limit_dbm - antenna_input_dbm,
        sources.eirp_limit_dbm - antenna_input_dbm,
    )
    max_gain_dbi = np.fmin(np.fmin(by_exposure_dbi, by_eirp_dbi), by_rule_dbi)
    causes = [max_gain_dbi == gain_dbi for gain_dbi in (by_exposure_dbi, by_eirp_dbi, by_rule_dbi)]
    doubts = {
        Finding.OVER_POWER_LIMIT: margin_db < -_DUST_DB,
        Finding.NO_POWER_LIMIT: checked & np.isnan(limit_dbm),
        Finding.OVER_EIRP_LIMIT: sources.gain_dbi > by_eirp_dbi + _DUST_DB,
    }
    assumed = {Finding.BANDWIDTH_ASSUMED: by_bandwidth & np.isnan(sources.bandwidth_mhz)}
    return OutputCheck(
        power_rule=rule,
        power_limit_dbm=limit_dbm,
        power_margin_db=margin_db,
        max_gain_dbi=np.where(np.isfinite(max_gain_dbi), max_gain_dbi, np.nan),
        max_gain_by=np.select(causes, [1, 2, 3], 0) * ~sources.radiated_only,
        needs_review=np.any(list(doubts.values()), axis=0),
        findings=collect(doubts | assumed),
    )
