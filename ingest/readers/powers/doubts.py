"""Tables that can be read, but whose words say that the result would not be what was meant."""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from ingest.errors import quoted
from ingest.readers.cells import normalise, parse_cell
from ingest.readers.grid import Sheet
from ingest.readers.powers.body import Body
from ingest.readers.powers.guess import Header
from ingest.readers.powers.kinds import INPUTS, LENGTH, POWER
from ingest.readers.powers.values import ValueReader, Values
from mpecore.units import Bools, Floats

_NUMBER, _UNIT = r"(?P<number>\d+(?:[.,]\d+)?)", r"(?P<unit>cm|mm|m|in|ft)"
_DISTANCES = (
    rf"(?<![\w.,/-]){_NUMBER} ?(?!in\b){_UNIT}(?:ch(?:es)?)?\b",
    rf"(?:distance|separation)\D{{0,20}}[(\[]{_UNIT}[)\]]\W*{_NUMBER}",
)
_STATED = {
    "cable_loss": r"loss\W*(\(db\))?\W*(is |of )?[\d.]*[1-9]",
    "duty": r"duty[^\d]{0,20}(?!100)\d",
    "tune_up": r"(tune.?up|tolerance)[^\d]{0,20}[\d.]*[1-9]",
}
_ONE_PORT = r"(chain|ant(enna)?|port|tx)[ .#_]*([0-9]|[a-d]\b)(?![.,]?\d| ?g)"
_HAS_DUTY = r"(time|frame|source.based).{0,7}averag|(incl|with|after)\w*\.? duty"
_HAS_LOSS = r"(at|to|into) (the )?antenna(?! port| connector)|(incl|after)\w*\.? (cable|loss)"


def check_stated_elsewhere(
    sheet: Sheet, places: Iterable[tuple[int, str]], present: Collection[str]
) -> None:
    """A title or a remark like "Density at 5 cm" must not be overruled by a default."""
    for row, text in places:
        words = normalise(text)
        found = [match for form in _DISTANCES for match in re.finditer(form, words)]
        cm = [LENGTH.units[m["unit"]](float(m["number"].replace(",", "."))) for m in found]
        if cm and "distance" not in present and not any(abs(each - 20) < 0.5 for each in cm):
            raise sheet.error(
                f"{quoted(text.strip())} names a distance, but no column does. Add the column "
                "distance_cm, or give --distance-cm.",
                row,
            )
        for quantity, pattern in _STATED.items():
            if quantity not in present and re.search(pattern, words):
                raise sheet.error(
                    f"{quoted(text.strip())} states a value that no column holds. Add the column "
                    f"{INPUTS[quantity].column}, or delete this line.",
                    row,
                )


def check_ports_as_columns(body: Body, inputs: Mapping[str, list[Header]]) -> None:
    for name in ("output", "gain"):
        ports = [header for header in inputs.get(name, []) if header.says(_ONE_PORT)]
        if len(ports) > 1:
            raise body.sheet.error(
                "is one of several antenna ports. Give each port a row of its own, with the "
                "columns port and correlated; or give the total, and --ignore-column for the rest.",
                column=quoted(ports[0].title),
            )


def check_counted_once(
    body: Body, used: Iterable[tuple[Header, Bools]], duty_pct: Floats, loss_db: Floats
) -> None:
    for header, rows in used:
        for pattern, applied, what in (
            (_HAS_DUTY, duty_pct < 100, "duty cycle"),
            (_HAS_LOSS, loss_db > 0, "cable loss"),
        ):
            if header.says(pattern):
                problem = f"has the {what} in it already. Leave one of the two columns out."
                body.refuse(rows & applied, problem, header)


def check_field_distance(body: Body, field: Values, distance: Values) -> None:
    if distance.header and distance.header.title != "distance_cm":
        body.refuse(
            np.isclose(distance.value, 100 * field.distance_m) & (distance.value >= 100),
            "could be where the field was measured. If it is a person's, title it distance_cm.",
            distance.header,
        )


def check_tolerance_in_dbm(body: Body, declared: Values) -> None:
    header = declared.header
    if header and header.unit == "dbm" and header.says("toler"):
        small = (declared.value >= 0) & (declared.value <= 6) & np.isnan(declared.tolerance_db)
        body.refuse(
            small, "could be a tolerance or a power. Title it tune_up_db or target_dbm.", header
        )


def check_unused_powers(reader: ValueReader, evaluated_dbm: Floats) -> None:
    """A column that is not understood may be left out only if it states no higher power."""
    for header, cells in reader.body.cells.items():
        if header.quantity or header.unit not in POWER.units:
            continue
        stated_dbm = np.full(len(cells.values), np.nan)
        for code, text in enumerate(cells.values):
            try:
                stated_dbm[code] = parse_cell(text, POWER, header.unit, reader.marks).least
            except ValueError:
                continue
        reader.body.refuse(
            stated_dbm[cells.codes] > evaluated_dbm + 0.03,
            "is a higher power than the one that would be evaluated. Title the right column "
            "output_dbm, and leave the other out with --ignore-column.",
            header,
        )
