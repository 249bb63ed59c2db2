"""Reduces the many ways in which a table may state a power to an output, a tolerance and a gain."""

from dataclasses import dataclass

import numpy as np

from ingest.readers.powers.body import Body
from ingest.readers.powers.values import Values
from ingest.reasons import Reason
from mpecore.sources import declared_power
from mpecore.units import DIPOLE_GAIN_DBI, Bools, Floats, Ints, field_to_eirp_dbm

# Two statements of one power, each rounded, may differ by this much.
_SLACK_DB = 0.06

FROM_RADIATED = Reason(
    "from-radiated", "output derived from the radiated power and the antenna gain"
)
NO_GAIN = Reason("no-gain", "radiated power given, with no antenna gain")
DECLARED_ONLY = Reason("declared-only", "no measured power: the declared power is evaluated")
NOTES = (None, FROM_RADIATED(), NO_GAIN(), DECLARED_ONLY())


@dataclass(frozen=True)
class TablePower:
    output_dbm: Floats
    tune_up_db: Floats  # what is added to the output
    outside_declared: Bools
    gain_dbi: Floats
    radiated_only: Bools
    from_radiated: Bools
    note: Ints  # index into NOTES


def resolve_power(
    body: Body, given: dict[str, Values], loss_db: Floats, needs_gain: bool
) -> TablePower:
    """Return each row's power. Without `needs_gain`, a missing gain is NaN and no error."""
    measured_dbm = _first(
        body,
        "the output and the reading plus the path loss",
        given["output"].value,
        given["reading"].value + given["path_loss"].value,
    )
    net = np.isnan(measured_dbm) & np.isfinite(given["antenna_input"].value)
    net |= np.isfinite(given["net_gain"].value)
    body.refuse(
        net & (loss_db > 0),
        "the power at the antenna, or the net gain, already has the cable loss in it. Give the "
        "radio's output and the antenna's own gain, or leave the loss out.",
    )
    measured_dbm = np.where(np.isnan(measured_dbm), given["antenna_input"].value, measured_dbm)
    gain_dbi = np.fmax(given["gain"].value, given["net_gain"].value)
    tolerance_db, nominal_dbm, low_dbm, high_dbm = _declaration(body, given)

    radiated = np.isnan(measured_dbm) & np.isnan(nominal_dbm)
    radiated_only = radiated & np.isnan(gain_dbi)
    body.refuse(
        ~radiated & np.isnan(gain_dbi) & needs_gain,
        "has no antenna gain. Enter one; there is no default.",
    )
    body.refuse(
        radiated_only & (loss_db > 0),
        "a radiated power already has the cable loss in it. Give the gain too, or no loss.",
    )
    gain_dbi = np.where(radiated_only, 0.0, gain_dbi)
    output_dbm = np.where(np.isnan(measured_dbm), nominal_dbm, measured_dbm)
    if radiated.any():
        eirp_dbm = _eirp_dbm(body, given, radiated)
        output_dbm = np.where(radiated, eirp_dbm - gain_dbi + loss_db, output_dbm)
    body.refuse(np.isnan(output_dbm), "has no power. Enter one, or delete the row.")
    added_db, outside = declared_power(output_dbm, np.nan_to_num(tolerance_db), low_dbm, high_dbm)
    note = np.select([radiated_only, radiated, np.isnan(measured_dbm)], [2, 1, 3], 0)
    return TablePower(output_dbm, added_db, outside, gain_dbi, radiated_only, radiated, note)


def _first(body: Body, what: str, *statements: Floats) -> Floats:
    first = statements[0]
    for other in statements[1:]:
        if not np.isnan(other).all():
            body.refuse(np.abs(first - other) > _SLACK_DB, f"{what} disagree. Correct one.")
            first = np.where(np.isnan(first), other, first)
    return first


def _declaration(body: Body, given: dict[str, Values]) -> tuple[Floats, Floats, Floats, Floats]:
    """The tolerance, and the declared power: nominal, lowest and highest."""
    column = given["tune_up"]
    whole = np.isfinite(column.tolerance_db)  # like 12±1, or ±1
    tolerance_db = _first(
        body,
        "two tune-up tolerances",
        np.where(whole, column.tolerance_db, column.value),
        *(values.tolerance_db for values in given.values()),
    )
    body.refuse(tolerance_db > 10, "the tune-up tolerance is over 10 dB. Check it.")
    target_dbm = _first(
        body,
        "two declared powers",
        given["target"].value,
        np.where(whole, column.value, np.nan),
        given["tune_up_power"].value,
    )
    # A "maximum" that is typed as 12±1 is a target too.
    stated = given["max_tune_up_power"]
    highest_dbm = stated.value + np.nan_to_num(stated.tolerance_db)
    implied_dbm = target_dbm + tolerance_db
    high_dbm = _first(body, "the target plus tolerance and the maximum", highest_dbm, implied_dbm)
    high_dbm = np.fmax(high_dbm, target_dbm)
    nominal_dbm = np.where(np.isnan(target_dbm), stated.value, target_dbm)
    return tolerance_db, nominal_dbm, high_dbm - 2 * tolerance_db, high_dbm


def _eirp_dbm(body: Body, given: dict[str, Values], needed: Bools) -> Floats:
    field = given["field"]
    distance_m = np.where(
        np.isnan(field.distance_m), given["field_distance"].value / 100, field.distance_m
    )
    body.refuse(
        needed & np.isfinite(field.value) & ~(distance_m > 0),
        "the field strength has no measuring distance. Add the column field_distance_m.",
    )
    statements = (
        given["eirp"].value,
        given["erp"].value + DIPOLE_GAIN_DBI,
        field_to_eirp_dbm(field.value, distance_m),
    )
    kept = (np.where(needed, statement, np.nan) for statement in statements)
    return _first(body, "the EIRP, ERP and field strength", *kept)
