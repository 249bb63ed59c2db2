"""Reads a TOML file, with a cure for the usual slips of typing."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ingest.errors import quoted
from ingest.readers.text import File, read_file

TomlDocument = dict[str, Any]

LIMIT_MB = 10
MAX_TEXT = 500
_HINTS = (
    (r"[“”‘’]", 'Use straight quotes, like "this".'),
    (r'"[^"]*\\', "Write a path with / or put it in single quotes: 'C:\\lab\\cable.csv'."),
    (r"= *-?\d+,\d", "Use a decimal point."),
    (r"= *-?[\d.]+ *[A-Za-z%]", "Give the number alone: the unit is in the key's name."),
    (r"= *(True|False|TRUE|FALSE)\b", "Write true or false in lower case."),
    (r"= *[^\W\d]", "Put text in quotes."),
)


def read_document(path: Path) -> TomlDocument:
    return parse_document(read_file(path, LIMIT_MB))


def parse_document(file: File) -> TomlDocument:
    try:
        # Text that was pasted from a web page brings no-break spaces.
        return tomllib.loads(file.text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = file.lines[int(place[1]) - 1] if place else file.lines[-1]
        cure = next((hint for sign, hint in _HINTS if re.search(sign, line)), "Correct the line.")
        raise file.error(f"is not valid TOML: {error}: {quoted(line.strip())}. {cure}") from None
