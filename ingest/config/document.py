"""Reads TOML files, and suggests a fix for common typing mistakes."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ingest.errors import quoted
from ingest.readers.text import File, read_file

TomlDocument = dict[str, Any]

LIMIT_MB = 10
MAX_TEXT = 500
# A pattern to look for in the line that failed to parse, and the fix. The first match is used.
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
    """Parse a file as TOML. On a syntax error, raise InputError with the line and a likely fix."""
    try:
        # Text pasted from a web page often has no-break spaces, which TOML rejects.
        return tomllib.loads(file.text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        line_match = re.search(r"line (\d+)", str(error))
        line = file.lines[int(line_match[1]) - 1] if line_match else file.lines[-1]
        cure = next(
            (hint for pattern, hint in _HINTS if re.search(pattern, line)), "Correct the line."
        )
        raise file.error(f"is not valid TOML: {error}: {quoted(line.strip())}. {cure}") from None
