"""Evaluates powers that a station measured with its own meter, and sent as CSV or JSON.

CSV is read as in `mpe evaluate`. JSON keys must be exact column names.
"""

from dataclasses import dataclass
from typing import Any

import orjson

from ingest.config.document import MAX_TEXT
from ingest.errors import InputError, quoted
from ingest.readers.grid import Sheet
from ingest.readers.text import File
from ingest.results.table import Table
from ingest.tables.body import TooManyRows
from ingest.tables.evaluate import evaluate_file
from ingest.tables.find import Contents, FoundTable
from ingest.tables.header import TEXT_COLUMNS, Header, exact
from ingest.tables.options import table_options
from ingest.tables.power_table import read_table
from ingest.tables.quantities import INPUTS
from ingest.tables.read import PowerFile, read_powers
from ingest.tables.titles import understand

MAX_ROWS = 10_000
_MAX_KEYS = 100
_SOURCE_NAME = "the readings"
_LABEL_KEYS = ("mode", "serial", "device")


@dataclass(frozen=True)
class Evaluated:
    """The exposure results of a batch of readings, with what was ignored or doubtful in it."""

    results: Table
    ignored: tuple[str, ...]  # the keys or columns that were not used
    warnings: tuple[str, ...]


def evaluate_readings(body: bytes) -> Evaluated:
    """Parse a CSV or JSON request body, and evaluate its exposure under the default rules."""
    file = File(_SOURCE_NAME, body)
    if file.is_workbook or file.is_document:
        raise file.error("a workbook or a document is not taken here. Send CSV or JSON.")
    if file.text.lstrip().startswith(("[", "{")):
        powers = _read_json(file)
    else:
        powers = read_powers(file, table_options(), max_rows=MAX_ROWS)
    for table in powers.tables:
        for name, labels in table.names.items():
            too_long = labels.where(lambda text: len(text) > MAX_TEXT)
            table.body.refuse(too_long, f"the {name} is over {MAX_TEXT} characters. Shorten it.")
    results = evaluate_file(powers, table_options())
    ignored = dict.fromkeys(title for table in powers.tables for title in table.ignored)
    return Evaluated(results, tuple(ignored), tuple(file.warnings))


def _read_json(file: File) -> PowerFile:
    """Read JSON readings as a table of powers, with a row for each item and a column per key."""
    items = _items(file)
    keys = list(dict.fromkeys(key for item in items for key in item if item[key] not in (None, "")))
    if len(keys) > _MAX_KEYS:
        raise file.error(f"have over {_MAX_KEYS} different keys. Use the names of mpe evaluate.")
    headers = [_header(file, index, key) for index, key in enumerate(keys)]
    rows = [_row(item, keys, number) for number, item in enumerate(items, 1)]
    sheet = Sheet(f"{_SOURCE_NAME} (row 2 is item 1)", ",", [], iter(()), file_warn=file.warn)
    json_table = FoundTable(sheet.holding([keys, *rows]), headers, 0, 1)
    options = table_options(decimal="point")
    table = read_table(json_table, options, False, Contents(False, [json_table]), MAX_ROWS)
    if len(table.body) != len(items):
        first_dropped_row = min(set(range(2, len(items) + 2)) - set(table.body.numbers.tolist()))
        raise file.error(
            f"item {first_dropped_row - 1}: is no reading. Give it a frequency and a power."
        )
    return PowerFile([table], [], [], [], is_document=False)


def _header(file: File, index: int, key: str) -> Header:
    """Return the column header for a JSON key.

    A key that is not an exact column name is ignored with a warning, or refused if it looks like an
    input.
    """
    if header := exact(index, key, key):
        return header
    guess = understand(index, key, {})
    if guess.quantity in INPUTS or guess.quantity in TEXT_COLUMNS:
        known = INPUTS.get(guess.quantity)
        unit = known and (guess.unit if guess.unit in known.kind.units else known.unit)
        name = known.name_in(unit) if known and unit else guess.quantity
        raise file.error(f"{quoted(key)} is no exact name. If it is {name}, call it that.")
    file.warn(f"{quoted(key)} is no known name, and was not used.")
    return Header(index, key, "", guess.unit, False, guessed=True)


def _items(file: File) -> list[dict[str, Any]]:
    """Parse the JSON, and return one object for each reading, with any shared keys merged in."""
    try:
        items = parsed = orjson.loads(file.text)
    except orjson.JSONDecodeError as error:
        raise file.error(f"are not valid JSON: {error}. Correct them.") from None
    if isinstance(parsed, dict):  # one reading, or shared keys and a "readings" list
        items = parsed.pop("readings", [{}])
    if not (items and isinstance(items, list) and all(isinstance(item, dict) for item in items)):
        raise file.error(
            'send a list of objects, like [{"mode": "BLE", "frequency_mhz": 2440, ...}].'
        )
    if len(items) > MAX_ROWS:
        raise TooManyRows(
            f"{_SOURCE_NAME}: are over the limit of {MAX_ROWS:,} rows. Send them in parts."
        )
    return [parsed | item for item in items] if isinstance(parsed, dict) else items


def _row(item: dict[str, Any], keys: list[str], number: int) -> list[str]:
    """Check one JSON reading, and return its values as text cells in the order of `keys`."""
    place = f"{_SOURCE_NAME}: item {number}"
    if nested := [key for key, value in item.items() if isinstance(value, dict | list)]:
        raise InputError(f"{place}: {quoted(nested[0])} must be a number or text.")
    if all(value in (None, "") for key, value in item.items() if key not in _LABEL_KEYS):
        raise InputError(
            f"{place}: has no values. Give it a frequency and a power, or leave it out."
        )
    for key in _LABEL_KEYS:  # a null would be filled from the item before
        if isinstance(item.get(key), float) or (key in keys and item.get(key) in (None, "")):
            raise InputError(f"{place}: give its {key} as text, like the others.")
    return ["" if item.get(key) is None else str(item[key]).replace("\0", "") for key in keys]
