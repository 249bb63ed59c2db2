"""Touchstone versions 1 and 2, for two ports.

scikit-rf is not used: it rejects option lines that analyzers really write, and brings in SciPy.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from ingest.errors import quoted
from ingest.readers.curves import MAX_POINTS
from ingest.readers.losses.table import MAX_LOSS_DB, LossTable, loss_table
from ingest.readers.numbers import HZ_PER_UNIT, machine_number
from ingest.readers.text import File
from mpecore.units import Floats, linear_to_db

_OPTION = r"(?:[kmg]?hz|[syzgh]|db|ma|ri|r[ \t]*[\d.e+]+)"
SIGNATURE = re.compile(
    r"(?:[ \t]*(?:!.*)?\n)*+[ \t]*"
    rf"(?:\[version\]|#[ \t]*(?:{_OPTION}\b[ \t]*)*+(?:!.*)?\n[^,]{{20}})",
    re.IGNORECASE,
)
_SAVE_AGAIN = "Save it again as a two-port Touchstone file (.s2p)."


@dataclass
class _Content:
    options: str | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, list[float]]] = field(default_factory=list)


def read(file: File) -> LossTable:
    content = _scan(file)
    hz_per_unit, number_format = _options(file, content)
    if "version" in content.keywords:
        data, s21 = _version_2(file, content)
    else:
        data, s21 = _version_1(file, content), 3
    data = data[np.diff(data[:, 0], prepend=-1) != 0]  # segments of a sweep share their ends
    if (np.diff(data[:, 0]) < 0).any():
        raise file.error(f"its frequencies do not rise. {_SAVE_AGAIN}")
    first, second = data[:, s21], data[:, s21 + 1]
    if number_format == "db":
        loss_db = -first
    else:
        magnitude = np.hypot(first, second) if number_format == "ri" else np.abs(first)
        loss_db = -2 * linear_to_db(magnitude)
    if np.median(loss_db) >= MAX_LOSS_DB:
        raise file.error("its S21 is zero, so it was not measured. Measure from port 1 to port 2.")
    # A DC block passes nothing at 0 Hz.
    loss_db = np.minimum(loss_db, MAX_LOSS_DB)
    return loss_table(file.name, "Touchstone", data[:, 0] * hz_per_unit / 1e6, loss_db)


def _scan(file: File) -> _Content:
    content, section = _Content(), "network data"
    if len(file.lines) > MAX_POINTS:
        raise file.error(f"is over the limit of {MAX_POINTS:,} lines. Save fewer points.")
    for number, line in enumerate(file.lines, 1):
        line = line.partition("!")[0].strip().lower()
        if line.startswith("#"):
            content.options = line[1:] if content.options is None else content.options
        elif line.startswith("["):
            section, _, value = line[1:].partition("]")
            content.keywords[section] = value.strip()
        elif line and section == "reference":
            content.keywords[section] += f" {line}"
        elif line and section == "network data":
            try:
                content.rows.append(
                    (number, list(map(machine_number, line.replace("-inf", "-999").split())))
                )
            except ValueError:
                raise file.error(f"{quoted(line)} is no data. {_SAVE_AGAIN}", number) from None
    if not content.rows:
        raise file.error(f"holds no data. {_SAVE_AGAIN}")
    return content


def _options(file: File, content: _Content) -> tuple[float, str]:
    """The words may come in any order. The standard's defaults are GHz, S, MA and 50 ohm."""
    options = content.options
    if options is None or re.sub(rf"{_OPTION}\b", "", options).strip():
        raise file.error(f"its option line (# ...) is missing or garbled. {_SAVE_AGAIN}")
    words = options.split()
    if set(words) & set("yzgh"):
        raise file.error("holds other than S-parameters. Save S-parameters.")
    references = content.keywords.get("reference", "").split() or re.findall(
        r"\br\s*(\d\S*)", options
    )
    if any(not re.fullmatch(r"50(\.0*)?|5(\.0*)?e\+?0*1", ohm) for ohm in references):
        raise file.error(f"is referred to {' and '.join(references)} ohm. Measure it at 50 ohm.")
    unit = next((word for word in words if word in HZ_PER_UNIT), "ghz")
    return HZ_PER_UNIT[unit], next((word for word in words if word in ("db", "ri")), "ma")


def _version_1(file: File, content: _Content) -> Floats:
    rows: list[list[float]] = []
    for number, row in content.rows:
        if len(row) == 5 and rows and row[0] <= rows[-1][0]:
            break  # noise parameters follow
        if len(row) != 9:
            problem = f"has {len(row)} numbers, where a two-port has 9. {_SAVE_AGAIN}"
            raise file.error(problem, number)
        rows.append(row)
    return np.array(rows)


def _version_2(file: File, content: _Content) -> tuple[Floats, int]:
    """The rows, and the column of S21."""
    keywords = content.keywords
    full = keywords.get("matrix format", "full") == "full"
    order = keywords.get("two-port data order")
    if keywords.get("number of ports") != "2" or "mixed-mode order" in keywords:
        raise file.error(f"is not a single-ended two-port. {_SAVE_AGAIN}")
    if full and order not in ("12_21", "21_12"):
        raise file.error(f"does not state its [Two-Port Data Order]. {_SAVE_AGAIN}")
    values, width = [value for _, row in content.rows for value in row], 9 if full else 7
    declared = keywords.get("number of frequencies", "")
    if not re.fullmatch(r"[0-9]{1,9}", declared) or len(values) != int(declared) * width:
        raise file.error(f"does not hold the [Number of Frequencies] it declares. {_SAVE_AGAIN}")
    return np.array(values).reshape(-1, width), 5 if full and order == "12_21" else 3
