"""The exposure calculation. Every result, live, replayed or from a table, comes from here."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mpecore import farfield
from mpecore.exemptions import Exemption, Exemptions, find_exemptions
from mpecore.sources import Sources
from mpecore.standards import STANDARDS, TIERS
from mpecore.units import (
    EQUAL_WITHIN,
    Floats,
    Ints,
    db_to_linear,
    dbm_to_mw,
    linear_to_db,
    round_half_up,
)
from mpecore.verdicts import Reason, Verdict, collect, decide

Arithmetic = Literal["exact", "rounded"]


@dataclass(frozen=True)
class Exposure:
    limit_at_mhz: Floats  # the worst point of a range
    output_mw: Floats
    antenna_input_dbm: Floats
    gain_linear: Floats
    eirp_mw: Floats
    e_field_v_m: Floats
    power_density_mw_cm2: Floats
    limit_mw_cm2: Floats
    ratio: Floats
    exact_ratio: Floats  # verdicts rest on this, whatever the arithmetic
    margin_db: Floats
    safe_distance_cm: Floats
    max_gain_dbi: Floats
    exemptions: Exemptions
    verdict: Ints
    reasons: Ints


def evaluate(sources: Sources, arithmetic: Arithmetic = "exact") -> Exposure:
    limit_mw_cm2, limit_at_mhz = _limits(sources)
    distance_cm, duty = sources.distance_cm, sources.duty_cycle_pct / 100
    reflection = np.where(sources.ground_reflection, farfield.GROUND_REFLECTION, 1.0)
    antenna_input_dbm = sources.output_dbm + sources.tune_up_db - sources.cable_loss_db
    output_mw, gain_linear = dbm_to_mw(sources.output_dbm), db_to_linear(sources.gain_dbi)

    eirp_mw = dbm_to_mw(antenna_input_dbm + sources.gain_dbi) * duty
    density_mw_cm2 = farfield.power_density_mw_cm2(reflection * eirp_mw, distance_cm)
    safe_distance_cm = farfield.safe_distance_cm(reflection * eirp_mw, limit_mw_cm2)
    exact_eirp_mw, exact_ratio = eirp_mw, density_mw_cm2 / limit_mw_cm2
    exemptions = find_exemptions(sources, eirp_mw)

    if arithmetic == "rounded":
        output_mw, gain_linear = _by_hand(output_mw), _by_hand(gain_linear)
        eirp_mw = _by_hand(dbm_to_mw(antenna_input_dbm)) * gain_linear * duty
        density_mw_cm2 = reflection * eirp_mw / (4 * 3.14 * distance_cm**2)
        safe_distance_cm = 0.282 * np.sqrt(reflection * eirp_mw / limit_mw_cm2)

    ratio = density_mw_cm2 / limit_mw_cm2
    margin_db = -linear_to_db(ratio)
    misleading = (np.abs(eirp_mw / exact_eirp_mw - 1) > 0.01) | ((ratio > 1) != (exact_ratio > 1))
    verdict, reasons = _judge(sources, exact_ratio, exemptions)
    return Exposure(
        limit_at_mhz=limit_at_mhz,
        output_mw=output_mw,
        antenna_input_dbm=antenna_input_dbm,
        gain_linear=gain_linear,
        eirp_mw=eirp_mw,
        e_field_v_m=farfield.e_field_v_m(reflection * eirp_mw, distance_cm),
        power_density_mw_cm2=density_mw_cm2,
        limit_mw_cm2=np.where(verdict == Verdict.INVALID, np.nan, limit_mw_cm2),
        ratio=ratio,
        exact_ratio=exact_ratio,
        margin_db=margin_db,
        safe_distance_cm=safe_distance_cm,
        max_gain_dbi=sources.gain_dbi + margin_db,
        exemptions=exemptions,
        verdict=verdict,
        reasons=reasons | collect({Reason.ROUNDING: misleading}),
    )


def _by_hand(values: Floats) -> Floats:
    """Two decimals, except where that would turn a small value into nothing."""
    rounded = round_half_up(values, 2)
    return np.where(rounded > 0, rounded, values)


def _limits(sources: Sources) -> tuple[Floats, Floats]:
    limit_mw_cm2, at_mhz = np.full((2, len(sources.low_mhz)), np.nan)
    for number, standard in enumerate(STANDARDS.values()):
        for tier_number, tier in enumerate(TIERS):
            rows = (sources.standard == number) & (sources.tier == tier_number)
            if rows.any():
                limit_mw_cm2[rows], at_mhz[rows] = standard.tier(tier).s_mw_cm2.lowest(
                    sources.low_mhz[rows], sources.high_mhz[rows]
                )
    return limit_mw_cm2, at_mhz


def _judge(sources: Sources, ratio: Floats, exemptions: Exemptions) -> tuple[Ints, Ints]:
    invalid = np.isnan(sources.output_dbm)
    portable, exempt = sources.portable, exemptions.met != Exemption.NONE
    over = (ratio > 1 + EQUAL_WITHIN) & ~portable
    no_limit = np.isnan(ratio) & ~portable
    near_field = (sources.distance_cm < farfield.reactive_radius_cm(sources.low_mhz)) & ~portable
    verdict = decide(
        invalid=invalid,
        portable=portable,
        exempt=exempt,
        over=over,
        open_=no_limit | near_field | sources.outside_declared | sources.in_doubt,
    )
    used = np.where(portable, exemptions.power_mw / exemptions.threshold_mw, ratio)
    marginal = used * db_to_linear(sources.uncertainty_db) > 1
    reasons = collect(
        {
            Reason.PORTABLE_EXEMPT: portable & exempt,
            Reason.PORTABLE: portable & ~exempt,
            Reason.RADIATED_ONLY: portable & ~exempt & sources.radiated_only,
            Reason.OVER_LIMIT: over,
            Reason.NO_LIMIT: no_limit,
            Reason.NEAR_FIELD: near_field,
            Reason.OUTSIDE_DECLARED: sources.outside_declared,
            Reason.WITHIN_UNCERTAINTY: marginal & (verdict == Verdict.PASS),
            Reason.GROUND_REFLECTION: sources.ground_reflection,
        }
    )
    return verdict, np.where(invalid, 0, reasons)
