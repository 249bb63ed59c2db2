"""Plain powers from a station's own meter, as JSON or CSV. Both go through the table reader."""

import csv
import io

import orjson

from ingest.errors import InputError, quoted
from ingest.plan.document import MAX_TEXT
from ingest.readers.powers import ReadOptions, read_powers
from ingest.readers.powers.body import TooManyRows
from ingest.readers.text import File
from ingest.results.from_table import Rules, evaluate_table
from ingest.results.table import Table

MAX_ROWS = 10_000
_NAME = "the readings"


def evaluate_readings(body: bytes) -> tuple[Table, tuple[str, ...]]:
    """The results, and the columns that were ignored."""
    file = File(_NAME, body)
    if file.is_workbook:
        raise file.error("a workbook is not taken here. Send CSV or JSON.")
    is_json = file.text.lstrip().startswith(("[", "{"))
    options = ReadOptions(decimal="point" if is_json else None, max_rows=MAX_ROWS)
    table = read_powers(
        File(f"{_NAME} (row 2 is item 1)", _as_csv(file)) if is_json else file, options
    )
    for name, labels in table.names.items():
        too_long = labels.where(lambda text: len(text) > MAX_TEXT)
        table.body.refuse(too_long, f"the {name} is over {MAX_TEXT} characters. Shorten it.")
    return evaluate_table(table, Rules()), table.ignored


def _as_csv(file: File) -> bytes:
    try:
        parsed = orjson.loads(file.text)
    except orjson.JSONDecodeError as error:
        raise file.error(f"are not valid JSON: {error}. Correct them.") from None
    if isinstance(parsed, dict):  # one reading, or a list with the keys that all of it shares
        listed = parsed.pop("readings", [{}])
        rows = (
            [parsed | row if isinstance(row, dict) else row for row in listed]
            if isinstance(listed, list)
            else None
        )
    else:
        rows = parsed
    if not rows or not all(isinstance(row, dict) for row in rows):
        raise file.error(
            'send a list of objects, like [{"mode": "BLE", "frequency_mhz": 2440, ...}].'
        )
    if len(rows) > MAX_ROWS:
        raise TooManyRows(f"{_NAME}: are over the limit of {MAX_ROWS:,} rows. Send them in parts.")
    keys = list(dict.fromkeys(key for row in rows for key in row if row[key] not in (None, "")))
    if len(keys) > 100:
        raise file.error("have over 100 different keys. Use the column names of mpe evaluate.")
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(keys)
    for number, row in enumerate(rows, 1):
        if nested := [key for key, value in row.items() if isinstance(value, dict | list)]:
            raise InputError(
                f"{_NAME}: item {number}: {quoted(nested[0])} must be a number or text."
            )
        for key in ("mode", "serial", "device"):  # a null would be filled from the item before
            if isinstance(row.get(key), float) or (key in keys and row.get(key) in (None, "")):
                raise InputError(
                    f"{_NAME}: item {number}: give its {key} as text, like the others."
                )
        writer.writerow([row.get(key) for key in keys])
    return text.getvalue().encode()
