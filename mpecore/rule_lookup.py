"""Looks up the exposure limits and exemptions for each source, by its standard and tier."""

from dataclasses import dataclass

import numpy as np

from mpecore import exemptions
from mpecore.exemptions import Powers
from mpecore.sources import Sources
from mpecore.standards import EXEMPTION_NAMES, STANDARDS, TIERS, Standard
from mpecore.units import Bools, Floats, Ints


@dataclass(frozen=True)
class Applicable:
    """The limits and exemption that apply to each source. NaN where the standard has none."""

    limit_mw_cm2: Floats
    limit_at_mhz: Floats
    e_limit_v_m: Floats
    judged_by_field: Bools
    exemption: Ints  # the first that is met, as an index into EXEMPTION_NAMES; 0 is none
    exemption_power_mw: Floats  # what that one compares ...
    exemption_threshold_mw: Floats  # ... and with what
    kdb_value: Floats  # the rounded (P/d)·√f, where that test was asked for and applies
    # What each source contributes to the exemptions for multiple sources.
    available_mw: Floats
    threshold_share: Floats


def look_up(sources: Sources, eirp_mw: Floats) -> Applicable:
    """Return the limits for each source, and the first exemption that it meets."""
    count = len(eirp_mw)

    def unknown() -> Floats:
        return np.full(count, np.nan)

    applicable = Applicable(
        limit_mw_cm2=unknown(),
        limit_at_mhz=unknown(),
        e_limit_v_m=unknown(),
        judged_by_field=np.zeros(count, bool),
        exemption=np.zeros(count, np.int64),
        exemption_power_mw=unknown(),
        exemption_threshold_mw=unknown(),
        kdb_value=unknown(),
        available_mw=unknown(),
        threshold_share=unknown(),
    )
    for number, standard in enumerate(STANDARDS.values()):
        rows = sources.standard == number
        if rows.any():
            powers = (
                Powers(sources, eirp_mw)
                if rows.all()
                else Powers(sources.take(rows), eirp_mw[rows])
            )
            _add_limits(applicable, standard, sources, rows)
            _add_exemptions(applicable, standard, powers, rows)
    return applicable


def _add_limits(
    applicable: Applicable, standard: Standard, sources: Sources, under_standard: Bools
) -> None:
    """Fill in the power-density and field limits of the sources under one standard."""
    applicable.judged_by_field[under_standard] = standard.filed_in_v_m
    for number, tier in enumerate(TIERS):
        rows, limits = under_standard & (sources.tier == number), standard.tier(tier)
        if rows.any():
            range_mhz = sources.low_mhz[rows], sources.high_mhz[rows]
            applicable.limit_mw_cm2[rows], applicable.limit_at_mhz[rows] = limits.s_mw_cm2.lowest(
                *range_mhz
            )
            applicable.e_limit_v_m[rows] = limits.e_v_m.lowest(*range_mhz)[0]


def _add_exemptions(
    applicable: Applicable, standard: Standard, powers: Powers, rows: Bools
) -> None:
    """Fill in the exemption results of `rows`. `powers` holds those rows only."""
    first = exemptions.first_met(standard.exemptions, powers)
    name_indexes = np.array(
        [*(EXEMPTION_NAMES.index(exemption.name) for exemption in standard.exemptions), 0]
    )
    applicable.exemption[rows] = name_indexes[np.nan_to_num(first.number, nan=-1).astype(np.int64)]
    applicable.exemption_power_mw[rows] = first.power_mw
    applicable.exemption_threshold_mw[rows] = first.threshold_mw
    applicable.threshold_share[rows] = first.share
    if exemptions.KDB in standard.exemptions:
        applicable.kdb_value[rows] = exemptions.kdb_exclusion(powers)[1]
    if exemptions.FCC_ONE_MW in standard.exemptions:
        applicable.available_mw[rows] = powers.available_mw
