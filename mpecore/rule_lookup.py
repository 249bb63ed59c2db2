"""What each source's own standard and tier say about it: its limits, and any exemption."""

from dataclasses import dataclass

import numpy as np

from mpecore import exemptions
from mpecore.exemptions import Powers
from mpecore.sources import Sources
from mpecore.standards import EXEMPTION_NAMES, STANDARDS, TIERS, Standard
from mpecore.units import Bools, Floats, Ints


@dataclass(frozen=True)
class Applicable:
    """One element a source. A number is NaN where the standard has none for it."""

    limit_mw_cm2: Floats
    limit_at_mhz: Floats
    e_limit_v_m: Floats
    judged_by_field: Bools
    exemption: Ints  # the first that is met, as an index into EXEMPTION_NAMES; 0 is none
    exemption_power_mw: Floats  # what that one compares ...
    exemption_threshold_mw: Floats  # ... and with what
    kdb_value: Floats  # the rounded (P/d)·√f, where that test was asked for and applies
    # The terms of the exemptions for several sources.
    available_mw: Floats
    threshold_share: Floats


def look_up(sources: Sources, eirp_mw: Floats) -> Applicable:
    count = len(eirp_mw)

    def unknown() -> Floats:
        return np.full(count, np.nan)

    found = Applicable(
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
            own = (
                Powers(sources, eirp_mw)
                if rows.all()
                else Powers(sources.take(rows), eirp_mw[rows])
            )
            _add_limits(found, standard, sources, rows)
            _add_exemptions(found, standard, own, rows)
    return found


def _add_limits(found: Applicable, standard: Standard, sources: Sources, own: Bools) -> None:
    found.judged_by_field[own] = standard.filed_in_v_m
    for number, tier in enumerate(TIERS):
        rows, limits = own & (sources.tier == number), standard.tier(tier)
        if rows.any():
            range_mhz = sources.low_mhz[rows], sources.high_mhz[rows]
            found.limit_mw_cm2[rows], found.limit_at_mhz[rows] = limits.s_mw_cm2.lowest(*range_mhz)
            found.e_limit_v_m[rows] = limits.e_v_m.lowest(*range_mhz)[0]


def _add_exemptions(found: Applicable, standard: Standard, powers: Powers, rows: Bools) -> None:
    first = exemptions.first_met(standard.exemptions, powers)
    names = np.array([*(EXEMPTION_NAMES.index(each.name) for each in standard.exemptions), 0])
    found.exemption[rows] = names[np.nan_to_num(first.number, nan=-1).astype(np.int64)]
    found.exemption_power_mw[rows] = first.power_mw
    found.exemption_threshold_mw[rows] = first.threshold_mw
    found.threshold_share[rows] = first.share
    if exemptions.KDB in standard.exemptions:
        found.kdb_value[rows] = exemptions.kdb_exclusion(powers)[1]
    if exemptions.FCC_ONE_MW in standard.exemptions:
        found.available_mw[rows] = powers.available_mw
