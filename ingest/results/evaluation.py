"""From inputs to the table of results."""

import numpy as np

from ingest.labels import Labels
from ingest.results.inputs import Inputs
from ingest.results.sums import sum_rows
from ingest.results.table import COLUMNS, Column, Table
from mpecore import exemptions
from mpecore.exposure import Arithmetic, Exposure, evaluate
from mpecore.standards import STANDARD_NAMES, TIERS
from mpecore.units import Bools, Floats
from mpecore.verdicts import Verdict, explain


def results_of(inputs: Inputs, arithmetic: Arithmetic = "exact") -> Table:
    exposure = evaluate(inputs.sources, arithmetic)
    modes = mode_rows(inputs, exposure)
    sums, capture = sum_rows(inputs, exposure)
    if sums is None:
        return modes
    table = modes.followed_by(sums)
    if not inputs.capture.any():
        return table
    return table.take(np.argsort(np.concatenate([inputs.capture, capture]), kind="stable"))


def mode_rows(inputs: Inputs, exposure: Exposure) -> Table:
    sources, carried = inputs.sources, inputs.carried
    invalid, ranged = np.isnan(sources.output_dbm), sources.high_mhz > sources.low_mhz
    # With only a radiated power, the conducted figures would be inventions.
    unknown = sources.radiated_only
    frequency_mhz = carried.number("frequency_mhz")
    notes = Labels.coded(exposure.reasons, explain).joined(carried.text("notes"))
    notes = notes.joined(_range_notes(inputs, exposure, ranged & ~invalid))
    columns: dict[str, Column] = carried.columns | {
        "kind": Labels.repeat("mode", len(invalid)),
        "frequency_mhz": np.where(np.isnan(frequency_mhz), exposure.limit_at_mhz, frequency_mhz),
        "standard": Labels(sources.standard, STANDARD_NAMES),
        "tier": Labels(sources.tier, TIERS),
        "output_dbm": _blank(sources.output_dbm, unknown),
        "output_mw": _blank(exposure.output_mw, unknown),
        "tune_up_db": _blank(sources.tune_up_db, invalid),
        "cable_loss_db": _blank(sources.cable_loss_db, unknown),
        "antenna_input_dbm": _blank(exposure.antenna_input_dbm, unknown),
        "gain_dbi": _blank(sources.gain_dbi, unknown),
        "gain_linear": _blank(exposure.gain_linear, unknown),
        "duty_cycle_pct": sources.duty_cycle_pct,
        "eirp_mw": exposure.eirp_mw,
        "distance_cm": sources.distance_cm,
        "e_field_v_m": exposure.e_field_v_m,
        "power_density_mw_cm2": exposure.power_density_mw_cm2,
        "limit_mw_cm2": exposure.limit_mw_cm2,
        "ratio": exposure.ratio,
        "margin_db": exposure.margin_db,
        "safe_distance_cm": exposure.safe_distance_cm,
        "max_gain_dbi": _blank(exposure.max_gain_dbi, unknown),
        "exemption": Labels(exposure.exemptions.met, list(exemptions.NAMES.values())),
        "verdict": Labels(exposure.verdict, [verdict.name for verdict in Verdict]),
        "notes": notes.joined(_kdb_notes(inputs, exposure)),
        "exemption_power_mw": exposure.exemptions.power_mw,
        "exemption_threshold_mw": exposure.exemptions.threshold_mw,
        "uncertainty_db": sources.uncertainty_db,
        "ground_reflection": Labels(sources.ground_reflection.astype(np.int64), ("", "yes")),
    }
    return Table({name: columns[name] for name in COLUMNS})


def _blank(values: Floats, rows: Bools) -> Floats:
    return np.where(rows, np.nan, values) if rows.any() else values


def _notes(template: str, rows: Bools, *values: Floats) -> Labels:
    codes = np.zeros(len(rows), np.int64)
    chosen = zip(*(column[rows].tolist() for column in values), strict=True)
    notes = Labels.of(template.format(*numbers) for numbers in chosen)
    codes[rows] = notes.codes + 1
    return Labels(codes, ["", *notes.values])


def _range_notes(inputs: Inputs, exposure: Exposure, rows: Bools) -> Labels:
    template = "{:.10g} to {:.10g} MHz evaluated at its worst point, {:.10g} MHz"
    sources = inputs.sources
    return _notes(template, rows, sources.low_mhz, sources.high_mhz, exposure.limit_at_mhz)


def _kdb_notes(inputs: Inputs, exposure: Exposure) -> Labels:
    value = exposure.exemptions.kdb_value
    template = "KDB 447498 D01 value {:.1f}, against {:.1f}"
    return _notes(template, np.isfinite(value), value, inputs.sources.kdb_numeric_limit)
