"""Tables of known powers, as labs type and save them."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ingest.errors import quoted
from ingest.labels import Labels
from ingest.readers.cells import normalise
from ingest.readers.numbers import Decimal
from ingest.readers.powers import doubts, texts
from ingest.readers.powers.body import MAX_ROWS, Body
from ingest.readers.powers.guess import POWER_COLUMNS, Header
from ingest.readers.powers.kinds import INPUTS
from ingest.readers.powers.layout import Layout, is_results_file, read_layout
from ingest.readers.powers.power import Power, resolve_power
from ingest.readers.powers.values import ValueReader, Values
from ingest.readers.text import File
from mpecore.units import DIPOLE_GAIN_DBI, Bools, Floats, dbm_to_mw, linear_to_db

log = logging.getLogger("ingest")

LIMIT_MB = 500


@dataclass(frozen=True)
class ReadOptions:
    decimal: Decimal | None = None
    sheet: str | None = None
    ignore_columns: Sequence[str] = ()
    distance_cm: float | None = None  # for empty cells, in place of 20 cm
    max_rows: int = MAX_ROWS


@dataclass(frozen=True)
class PowerTable:
    """Choices are NaN or empty where the table leaves them to the default."""

    body: Body
    reader: ValueReader
    names: dict[str, Labels]  # mode, device, serial, radio, port, ised_threshold_citation
    standards: Labels
    tier: Floats
    low_mhz: Floats
    high_mhz: Floats
    channel_mhz: Floats  # where a band is given beside it
    power: Power
    reading_dbm: Floats
    path_loss_db: Floats
    cable_loss_db: Floats
    duty_cycle_pct: Floats
    distance_cm: Floats
    separation_cm: Floats
    correlated: Floats
    ground_reflection: Floats
    kdb_numeric_limit: Floats
    power_rule: Floats
    bandwidth_mhz: Floats
    eirp_limit_dbm: Floats
    ised_threshold_mw: Floats
    printed: dict[Header, Bools]  # the rows in which each column is a figure to audit
    ignored: tuple[str, ...]  # the titles of columns


def read_powers(file: File, options: ReadOptions, auditing: bool = False) -> PowerTable:
    layout = read_layout(
        file,
        sheet_name=options.sheet,
        ignore=options.ignore_columns,
        distance_cm=options.distance_cm,
        auditing=auditing,
        max_rows=options.max_rows,
    )
    body, reader = layout.body, ValueReader(layout.body, options.decimal)
    doubts.check_ports_as_columns(body, layout.inputs)
    printed = {header: np.ones(len(body), bool) for header in layout.printed}
    if auditing:
        layout = _restatements_as_printed(layout, reader, printed)
    given = {name: reader.merged(layout.inputs.get(name, [])) for name in INPUTS}
    given["field"] = _with_header_distance(given["field"])
    frequency = given["frequency"]
    body.refuse(np.isnan(frequency.value), "has no frequency. Enter one, or delete the row.")

    names = {name: texts.names(body, name) for name in ("mode", "device", "serial", "radio")}
    continued = ~names["mode"].where(bool) & any(names["mode"].values)
    names = {name: texts.filled_down(labels, continued) for name, labels in names.items()}
    standards = texts.filled_down(texts.standards(body), continued)
    tier = texts.choices(body, "tier", texts.TIERS)
    distance_cm = 20 if options.distance_cm is None else options.distance_cm
    defaults = {"tune_up": 0, "cable_loss": 0, "duty": 100, "distance": distance_cm}
    for name, default in defaults.items():
        stated = np.fmax(given[name].value, given[name].tolerance_db)
        _check_merged(body, stated, default, continued, INPUTS[name].column)
    _check_merged(body, tier, 0, continued, "tier")
    filled = {n: np.nan_to_num(given[n].value, nan=default) for n, default in defaults.items()}

    if is_results_file(body.cells):  # its EIRP has the tune-up and the duty cycle in it
        given["eirp"].value = (
            given["eirp"].value - filled["tune_up"] - linear_to_db(filled["duty"] / 100)
        )
    low_mhz, high_mhz = _range_mhz(body, given)

    power = resolve_power(body, given, filled["cable_loss"])
    used = [
        (header, power.from_radiated == (name in ("eirp", "erp", "field")))
        for name in POWER_COLUMNS - {"antenna_input"}
        for header in layout.inputs.get(name, [])
    ]
    doubts.check_counted_once(body, used, filled["duty"], filled["cable_loss"])
    doubts.check_field_distance(body, given["field"], given["distance"])
    doubts.check_tolerance_in_dbm(body, given["tune_up_power"])
    doubts.check_unused_powers(reader, power.output_dbm + power.tune_up_db)
    for name, shift_db in (("eirp", 0.0), ("erp", DIPOLE_GAIN_DBI)):
        for header in layout.inputs.get(name, []):
            printed[header] = ~power.from_radiated
        if name in layout.inputs and not auditing:
            _warn_if_radiated_differs(body, given[name], shift_db, power, filled)
    citations = texts.names(body, "ised_threshold_citation")
    body.refuse(
        np.isfinite(given["ised_threshold"].value) & ~citations.where(bool),
        "has a threshold of the lab's own. Say where it is from, in ised_threshold_citation.",
    )
    return PowerTable(
        body=body,
        reader=reader,
        names=names | {"port": texts.names(body, "port"), "ised_threshold_citation": citations},
        standards=standards,
        tier=tier,
        low_mhz=low_mhz,
        high_mhz=high_mhz,
        channel_mhz=np.where(np.isnan(given["band_low"].value), np.nan, frequency.value),
        power=power,
        reading_dbm=given["reading"].value,
        path_loss_db=given["path_loss"].value,
        cable_loss_db=filled["cable_loss"],
        duty_cycle_pct=filled["duty"],
        distance_cm=filled["distance"],
        separation_cm=given["separation"].value,
        correlated=texts.choices(body, "correlated", texts.YES_NO),
        ground_reflection=texts.choices(body, "ground_reflection", texts.YES_NO),
        kdb_numeric_limit=texts.choices(body, "kdb_447498", texts.KDB),
        power_rule=texts.choices(body, "power_rule", texts.POWER_RULES),
        bandwidth_mhz=given["bandwidth"].value,
        eirp_limit_dbm=given["eirp_limit"].value,
        ised_threshold_mw=dbm_to_mw(given["ised_threshold"].value),
        printed=printed,
        ignored=layout.ignored,
    )


def _range_mhz(body: Body, given: dict[str, Values]) -> tuple[Floats, Floats]:
    """Return the frequencies to evaluate between: a row's band if it gives one, or its channel."""
    frequency, low_mhz, high_mhz = (
        given["frequency"],
        given["band_low"].value,
        given["band_high"].value,
    )
    top_mhz, banded = (
        np.fmax(frequency.value, frequency.top),
        np.isfinite(np.fmax(low_mhz, high_mhz)),
    )
    body.refuse(
        banded & ~((low_mhz <= frequency.value) & (top_mhz <= high_mhz)),
        "has a frequency outside band_low_mhz to band_high_mhz. Give both edges around it.",
    )
    return np.where(banded, low_mhz, frequency.value), np.where(banded, high_mhz, top_mhz)


def _restatements_as_printed(
    layout: Layout, reader: ValueReader, printed: dict[Header, Bools]
) -> Layout:
    """In an audit, mW beside dBm is a figure to check, and so is a linear gain beside dBi."""
    inputs = dict(layout.inputs)
    for name in ("output", "gain"):
        in_db = [header for header in inputs.get(name, []) if header.unit.startswith("db")]
        if in_db and np.isfinite(reader.merged(in_db).value).all():
            restated = [header for header in inputs[name] if header not in in_db]
            printed |= {header: np.ones(len(layout.body), bool) for header in restated}
            inputs[name] = in_db
    return replace(layout, inputs=inputs)


def _with_header_distance(field: Values) -> Values:
    title = normalise(field.header.title) if field.header else ""
    if stated := re.search(r"(?:@|\bat) ?(\d+(?:\.\d+)?) ?m\b", title):
        return replace(field, distance_m=np.nan_to_num(field.distance_m, nan=float(stated[1])))
    return field


def _check_merged(body: Body, values: Floats, default: float, continued: Bools, name: str) -> None:
    if continued.any():
        above = values[np.maximum.accumulate(np.where(continued, 0, np.arange(len(values))))]
        body.refuse(
            continued & np.isnan(values) & np.isfinite(above) & (above != default),
            f"{name} is empty, under a mode that is merged over several rows. It could be the "
            "value above or the default. Enter it in each row.",
        )


def _warn_if_radiated_differs(
    body: Body, stated: Values, shift_db: float, power: Power, filled: dict[str, Floats]
) -> None:
    """Beside power and gain, EIRP is unused. Labs state it with or without duty and tune-up."""
    excess_db = stated.value + shift_db - (power.output_dbm - filled["cable_loss"] + power.gain_dbi)
    duty_db = linear_to_db(filled["duty"] / 100)
    options_db = (0, duty_db, power.tune_up_db, power.tune_up_db + duty_db)
    differs = np.min([np.abs(excess_db - option) for option in options_db], axis=0) > 0.1
    if differs.any() and stated.header:
        log.warning(
            f"{body.sheet.name}: row {body.numbers[differs.argmax()]}, column "
            f"{quoted(stated.header.title)}: disagrees with the power and gain, which were used "
            f"({differs.sum()} such rows). Check it with mpe audit."
        )
