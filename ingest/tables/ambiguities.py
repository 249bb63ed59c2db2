"""Refuses tables of powers whose wording suggests that they would be misread."""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from ingest.errors import quoted
from ingest.readers.cells import normalise
from ingest.tables.body import Body
from ingest.tables.header import Header
from ingest.tables.quantities import INPUTS, LENGTH
from ingest.tables.values import Values
from mpecore.units import Bools, Floats

_MAX_PROSE = 2000  # characters of one line that are looked at
# Text that names the default distance, to within the tolerance, does not conflict with it.
_DEFAULT_DISTANCE_CM, _DISTANCE_TOLERANCE_CM = 20, 0.5
_MIN_TEST_DISTANCE_CM = 100  # a shorter distance is not taken for that of a field measurement
_MAX_LIKELY_TOLERANCE_DB = 6  # a larger value is taken as a power
_AT_A_DISTANCE = ("density", "e_field")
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
ONE_PORT = r"(chain|ant(enna)?|port|tx)[ .#_]*([0-9]|[a-d]\b)(?![.,]?\d| ?g)"
_HAS_DUTY = r"(time|frame|source.based).{0,7}averag|(incl|with|after)\w*\.? duty"
_HAS_LOSS = r"(at|to|into) (the )?antenna(?! port| connector)|(incl|after)\w*\.? (cable|loss)"


def check_stated_elsewhere(
    body: Body, places: Iterable[tuple[int, str]], present: Collection[str], every_word: bool
) -> None:
    """Refuse text like "Density at 5 cm" that states an input which no column or option gives.

    A default would otherwise overrule it. Without `every_word`, `places` is a document's prose, and
    only what could raise the exposure counts: a sentence on the distance, or a tune-up tolerance.
    """
    titles = [(0, header.title) for header in body.cells if header.quantity in _AT_A_DISTANCE]
    for number, (row, text) in enumerate([*titles, *places]):
        words = normalise(text[:_MAX_PROSE])
        on_distance = every_word or number < len(titles) or re.search("distance|separation", words)
        if "distance" not in present and on_distance:
            matches = [match for form in _DISTANCES for match in re.finditer(form, words)]
            distances_cm = [
                LENGTH.units[m["unit"]](float(m["number"].replace(",", "."))) for m in matches
            ]
            if distances_cm and not any(
                abs(distance_cm - _DEFAULT_DISTANCE_CM) < _DISTANCE_TOLERANCE_CM
                for distance_cm in distances_cm
            ):
                raise body.sheet.error(
                    f"{quoted(text.strip())} names a distance, but no column does. Add the column "
                    "distance_cm, or give --distance-cm with the distance of use.",
                    row,
                )
        for quantity, pattern in _STATED.items():
            applies = quantity not in present and (every_word or quantity == "tune_up")
            if applies and re.search(pattern, words):
                raise body.sheet.error(
                    f"{quoted(text.strip())} states a value that no column holds. Add the "
                    f"column {INPUTS[quantity].column}, or delete this line.",
                    row,
                )


def check_ports_as_columns(body: Body, inputs: Mapping[str, list[Header]]) -> None:
    """Refuse a table with a power or gain column for each antenna port. Ports must be rows."""
    for name in ("output", "gain"):
        ports = [header for header in inputs.get(name, []) if header.says(ONE_PORT)]
        if len(ports) > 1:
            raise body.sheet.error(
                "is one of several antenna ports. Give each port a row of its own, with the "
                "columns port and correlated; or give the total, and for each port an option like "
                f'--ignore-column "{ports[0].label}".',
                column=quoted(ports[0].title),
            )


def check_counted_once(
    body: Body, used: Iterable[tuple[Header, Bools]], duty_pct: Floats, loss_db: Floats
) -> None:
    """Refuse a power whose title says it includes a duty cycle or loss that is also applied."""
    for header, rows in used:
        for pattern, applied, what in (
            (_HAS_DUTY, duty_pct < 100, "duty cycle"),
            (_HAS_LOSS, loss_db > 0, "cable loss"),
        ):
            if header.says(pattern):
                problem = f"has the {what} in it already. Leave that one out with --ignore-column."
                body.refuse(rows & applied, problem, header)


def check_field_distance(body: Body, field: Values, distance: Values) -> None:
    """Refuse a guessed distance column that equals the field strength's measuring distance.

    It could be either the test distance or the separation from a person.
    """
    if distance.header and distance.header.guessed:
        body.refuse(
            np.isclose(distance.value, 100 * field.distance_m)
            & (distance.value >= _MIN_TEST_DISTANCE_CM),
            "could be where the field was measured, or where a person is. "
            + distance.header.options(f"distance_{distance.header.unit or 'cm'}"),
            distance.header,
        )


def check_tolerance_in_dbm(body: Body, declared: Values) -> None:
    """Refuse small values under a title like "Tune-up tolerance (dBm)": they may be dB or dBm."""
    header = declared.header
    if header and header.guessed and header.unit == "dbm" and header.says("toler"):
        could_be_tolerance = (
            (declared.value >= 0)
            & (declared.value <= _MAX_LIKELY_TOLERANCE_DB)
            & np.isnan(declared.tolerance_db)
        )
        body.refuse(
            could_be_tolerance,
            f"could be a tolerance or a power. {header.options('target_dbm')}",
            header,
        )
