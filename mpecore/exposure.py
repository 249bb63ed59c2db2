"""The exposure calculation. Every result, live, replayed or from a table, comes from here."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mpecore import farfield
from mpecore.output_check import OutputCheck, check_output
from mpecore.rule_lookup import Applicable, look_up
from mpecore.sources import Sources
from mpecore.thresholds import LEAST_DISTANCE_CM
from mpecore.units import (
    EQUAL_WITHIN,
    Bools,
    Floats,
    Ints,
    db_to_linear,
    dbm_to_mw,
    linear_to_db,
    round_half_up,
)
from mpecore.verdicts import Finding, Verdict, collect, decide

Arithmetic = Literal["exact", "rounded"]
_MAX_ROUNDING_ERROR = 0.01  # rounded arithmetic that moves the EIRP by over 1 % gets a note
# The constants of rounded arithmetic, as many exhibits write them: π, and 1/√(4π).
_ROUNDED_PI = 3.14
_ROUNDED_DISTANCE_FACTOR = 0.282


@dataclass(frozen=True)
class Exposure:
    """The calculated exposure and verdict, with one array element per source."""

    limit_at_mhz: Floats  # where in the source's frequency range the limit is lowest
    output_mw: Floats
    antenna_input_dbm: Floats
    gain_linear: Floats
    eirp_mw: Floats
    e_field_v_m: Floats
    e_limit_v_m: Floats
    power_density_mw_cm2: Floats
    limit_mw_cm2: Floats
    ratio: Floats
    exact_ratio: Floats  # never rounded: verdicts use this even with rounded arithmetic
    margin_db: Floats
    safe_distance_cm: Floats
    rules: Applicable
    output: OutputCheck
    formula_holds: Bools
    rests_on_exemption: Bools
    verdict: Ints
    findings: Ints

    @property
    def max_gain_dbi(self) -> Floats:
        return self.output.max_gain_dbi


def evaluate(sources: Sources, arithmetic: Arithmetic = "exact") -> Exposure:
    """Return each source's exposure and verdict. At a distance of 0 it has no density or ratio."""
    distance_cm = np.where(sources.distance_cm > 0, sources.distance_cm, np.nan)
    duty = sources.duty_cycle_pct / 100
    reflection = np.where(sources.ground_reflection, farfield.GROUND_REFLECTION, 1.0)
    antenna_input_dbm = sources.output_dbm + sources.tune_up_db - sources.cable_loss_db
    output_mw, gain_linear = dbm_to_mw(sources.output_dbm), db_to_linear(sources.gain_dbi)

    eirp_mw = exact_eirp_mw = dbm_to_mw(antenna_input_dbm + sources.gain_dbi) * duty
    rules = look_up(sources, eirp_mw)
    limit_mw_cm2 = rules.limit_mw_cm2
    density_mw_cm2 = farfield.power_density_mw_cm2(reflection * eirp_mw, distance_cm)
    safe_distance_cm = farfield.safe_distance_cm(reflection * eirp_mw, limit_mw_cm2)
    e_field_v_m = exact_v_m = farfield.e_field_v_m(reflection * eirp_mw, distance_cm)
    exact_ratio = density_mw_cm2 / limit_mw_cm2

    if arithmetic == "rounded":
        output_mw, gain_linear = (
            _round_as_exhibits_do(output_mw),
            _round_as_exhibits_do(gain_linear),
        )
        eirp_mw = _round_as_exhibits_do(dbm_to_mw(antenna_input_dbm)) * gain_linear * duty
        density_mw_cm2 = reflection * eirp_mw / (4 * _ROUNDED_PI * distance_cm**2)
        safe_distance_cm = _ROUNDED_DISTANCE_FACTOR * np.sqrt(reflection * eirp_mw / limit_mw_cm2)
        e_field_v_m = farfield.e_field_v_m(reflection * eirp_mw, distance_cm)

    ratio = density_mw_cm2 / limit_mw_cm2
    margin_db = -linear_to_db(ratio)
    output = check_output(sources, antenna_input_dbm, sources.gain_dbi + margin_db)
    misleading = np.abs(eirp_mw / exact_eirp_mw - 1) > _MAX_ROUNDING_ERROR
    misleading |= (ratio > 1) != (exact_ratio > 1)
    over_field = rules.judged_by_field & (exact_v_m > rules.e_limit_v_m * (1 + EQUAL_WITHIN))
    verdict, findings, formula_holds = _judge(sources, exact_ratio, over_field, rules, output)
    invalid = verdict == Verdict.INVALID
    return Exposure(
        limit_at_mhz=rules.limit_at_mhz,
        output_mw=output_mw,
        antenna_input_dbm=antenna_input_dbm,
        gain_linear=gain_linear,
        eirp_mw=eirp_mw,
        e_field_v_m=e_field_v_m,
        e_limit_v_m=np.where(invalid, np.nan, rules.e_limit_v_m),
        power_density_mw_cm2=density_mw_cm2,
        limit_mw_cm2=np.where(invalid, np.nan, limit_mw_cm2),
        ratio=ratio,
        exact_ratio=exact_ratio,
        margin_db=margin_db,
        safe_distance_cm=safe_distance_cm,
        rules=rules,
        output=output,
        formula_holds=formula_holds,
        rests_on_exemption=~formula_holds & (rules.exemption > 0),
        verdict=verdict,
        findings=findings | collect({Finding.ROUNDING: misleading}),
    )


def _round_as_exhibits_do(values: Floats) -> Floats:
    """Round to two decimals, as many exhibits do. A value that would round to 0 is kept."""
    rounded = round_half_up(values, 2)
    return np.where(rounded > 0, rounded, values)


def _judge(
    sources: Sources, ratio: Floats, over_field: Bools, rules: Applicable, output: OutputCheck
) -> tuple[Ints, Ints, Bools]:
    """Return the verdicts, the findings behind them, and where the far-field formula holds."""
    invalid, portable = np.isnan(sources.output_dbm), sources.portable
    no_limit = np.isnan(rules.limit_mw_cm2) & ~portable
    near_field = (sources.distance_cm < farfield.reactive_radius_cm(sources.low_mhz)) & ~portable
    formula_holds = ~(portable | no_limit | near_field)
    exempt = ~formula_holds & (rules.exemption > 0)
    over_limit = (ratio > 1 + EQUAL_WITHIN) & ~portable & ~exempt
    over_field = over_field & formula_holds & ~over_limit
    unsettled = ~formula_holds & ~exempt
    flagged_for_review = (
        sources.outside_declared | sources.in_doubt | over_field | output.needs_review
    )
    verdict = decide(invalid=invalid, over=over_limit, needs_review=unsettled | flagged_for_review)
    share_of_limit = np.where(
        exempt, rules.exemption_power_mw / rules.exemption_threshold_mw, ratio
    )
    marginal = share_of_limit * db_to_linear(sources.uncertainty_db) > 1
    findings = collect(
        {
            Finding.PORTABLE_EXEMPT: portable & exempt,
            Finding.EXEMPT: exempt & ~portable,
            Finding.PORTABLE: portable & unsettled,
            Finding.RADIATED_ONLY: unsettled & sources.radiated_only & ~over_limit,
            Finding.AT_5_MM: sources.distance_cm < LEAST_DISTANCE_CM,
            Finding.OVER_LIMIT: over_limit,
            Finding.OVER_FIELD_LIMIT: over_field,
            Finding.NO_LIMIT: no_limit & unsettled,
            Finding.NEAR_FIELD: near_field & unsettled,
            Finding.OUTSIDE_DECLARED: sources.outside_declared,
            Finding.WITHIN_UNCERTAINTY: marginal & (verdict == Verdict.PASS),
            Finding.GROUND_REFLECTION: sources.ground_reflection,
        }
    )
    return verdict, np.where(invalid, 0, findings | output.findings), formula_holds
