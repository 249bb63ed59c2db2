"""Reads a path's loss from a Touchstone file, version 1 or 2, of two ports or more.

scikit-rf is not used: it rejects option lines that analyzers really write, and brings in SciPy.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from ingest.errors import quoted
from ingest.readers.curves import MAX_POINTS
from ingest.readers.losses.table import MAX_LOSS_DB, LossOptions, LossTable, Ports, loss_table
from ingest.readers.numbers import HZ_PER_UNIT, machine_number
from ingest.readers.text import File
from mpecore.units import Floats, linear_to_db

_OPTION = r"(?:[kmg]?hz|[syzgh]|db|ma|ri|r[ \t]*[\d.e+]+)"
SIGNATURE = re.compile(
    r"(?:[ \t]*(?:!.*)?\n)*+[ \t]*"
    rf"(?:\[version\]|#[ \t]*(?:{_OPTION}\b[ \t]*)*+(?:!.*)?\n[^,]{{20}})",
    re.IGNORECASE,
)
_SAVE_AGAIN = "Save it again as a Touchstone file of S-parameters, like .s2p."
_MAX_PORTS = 99


@dataclass
class _Content:
    """A file's option line, its version 2 keywords, and its data lines with their line numbers."""

    options: str | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, list[float]]] = field(default_factory=list)


def read(file: File, options: LossOptions) -> LossTable:
    """Return the loss from one port to another: in a two-port, from 1 to 2 by default."""
    content = _scan(file)
    hz_per_unit, number_format = _options(file, content)
    port_count = _count_ports(file, content)
    path = _path(file, port_count, options.ports)
    if "version" in content.keywords:
        data, pair = _version_2(file, content, port_count, path)
    elif port_count == 2:  # by columns: S11 S21 S12 S22
        data, pair = _two_port_rows(file, content), 1 if path == (1, 2) else 2
    else:
        data, pair = _matrix_rows(file, content, port_count), _pair_index(port_count, path)
    data = data[np.diff(data[:, 0], prepend=-1) != 0]  # segments of a sweep share their ends
    if (np.diff(data[:, 0]) < 0).any():
        raise file.error(f"its frequencies do not rise. {_SAVE_AGAIN}")
    first, second = data[:, 1 + 2 * pair], data[:, 2 + 2 * pair]
    if number_format == "db":
        loss_db = -first
    else:
        magnitude = np.hypot(first, second) if number_format == "ri" else np.abs(first)
        loss_db = -2 * linear_to_db(magnitude)
    if np.median(loss_db) >= MAX_LOSS_DB:
        raise file.error(
            f"its S{path[1]}{path[0]} is zero, so it was not measured. "
            f"Measure from port {path[0]} to port {path[1]}."
        )
    # Cap the loss rather than refuse it: that of a DC block is infinite at 0 Hz.
    loss_db = np.minimum(loss_db, MAX_LOSS_DB)
    return loss_table(file.name, "Touchstone", data[:, 0] * hz_per_unit / 1e6, loss_db)


def _scan(file: File) -> _Content:
    """Split a file into its option line, keywords and network data, dropping comments."""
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
    """Return Hz per unit and the format of the numbers.

    The words may come in any order. The standard's defaults are GHz, S, MA and 50 ohm.
    """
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


def _count_ports(file: File, content: _Content) -> int:
    """Return the number of ports, which version 1 gives only in the file's extension."""
    extension = re.search(r"\.s(\d+)p$", file.name, re.IGNORECASE)
    stated = content.keywords.get("number of ports") or (extension[1] if extension else "2")
    if not re.fullmatch(r"[0-9]{1,2}", stated) or int(stated) < 2:
        raise file.error(f"does not have 2 to {_MAX_PORTS} ports, as a path needs. {_SAVE_AGAIN}")
    return int(stated)


def _path(file: File, port_count: int, ports: Ports | None) -> Ports:
    """Return the ports to read from and to. Only a two-port has a default, 1 to 2."""
    if ports is None and port_count > 2:
        raise file.error(
            f"has {port_count} ports. Name the path, like --ports 1 2, or in a plan or bench "
            '{ file = "...", ports = [1, 2] }.'
        )
    start, end = ports or (1, 2)
    if start == end or not 1 <= min(start, end) <= max(start, end) <= port_count:
        raise file.error(
            f"has no path from {start} to {end}. Name two of its ports, 1 to {port_count}."
        )
    return start, end


def _pair_index(port_count: int, path: Ports) -> int:
    """Return which pair of numbers holds a path, in the order S11 S12 S13, S21 S22 S23 ..."""
    return (path[1] - 1) * port_count + path[0] - 1


def _matrix_rows(file: File, content: _Content, port_count: int) -> Floats:
    """Return a row for each frequency, from a version 1 file of three or more ports.

    A matrix spans several lines. Only the first has the frequency, and so an odd count of numbers.
    """
    rows: list[list[float]] = []
    width = 1 + 2 * port_count**2
    for number, line in content.rows:
        begins = not rows or len(rows[-1]) == width
        if begins != len(line) % 2 or len(line) + (0 if begins else len(rows[-1])) > width:
            raise file.error(f"does not fit a matrix of {port_count} ports. {_SAVE_AGAIN}", number)
        if begins:
            rows.append([])
        rows[-1] += line
    if len(rows[-1]) != width:
        raise file.error(f"ends within a matrix. {_SAVE_AGAIN}", content.rows[-1][0])
    return np.array(rows)


def _two_port_rows(file: File, content: _Content) -> Floats:
    """Return a row for each frequency, from a version 1 two-port file, without its noise data."""
    rows: list[list[float]] = []
    for number, row in content.rows:
        if len(row) == 5 and rows and row[0] <= rows[-1][0]:
            break  # noise parameters follow
        if len(row) != 9:
            problem = f"has {len(row)} numbers, where a two-port has 9. {_SAVE_AGAIN}"
            raise file.error(problem, number)
        rows.append(row)
    return np.array(rows)


def _version_2(file: File, content: _Content, port_count: int, path: Ports) -> tuple[Floats, int]:
    """Return a row for each frequency, and which pair of numbers in it holds the path."""
    keywords = content.keywords
    shape, order = keywords.get("matrix format", "full"), keywords.get("two-port data order")
    if "mixed-mode order" in keywords or shape not in ("full", "lower", "upper"):
        raise file.error(f"is not a single-ended network. {_SAVE_AGAIN}")
    if port_count == 2 and shape == "full" and order not in ("12_21", "21_12"):
        raise file.error(f"does not state its [Two-Port Data Order]. {_SAVE_AGAIN}")
    ports = range(1, port_count + 1)
    stored = [
        (row, column)
        for row in ports
        for column in ports
        if shape == "full" or (column <= row if shape == "lower" else column >= row)
    ]
    # Half a matrix is symmetric, and the order 21_12 is the matrix by columns.
    wanted = path[::-1]
    if wanted not in stored or (port_count == 2 and shape == "full" and order == "21_12"):
        wanted = path
    values, width = [value for _, row in content.rows for value in row], 1 + 2 * len(stored)
    declared = keywords.get("number of frequencies", "")
    if not re.fullmatch(r"[0-9]{1,9}", declared) or len(values) != int(declared) * width:
        raise file.error(f"does not hold the [Number of Frequencies] it declares. {_SAVE_AGAIN}")
    return np.array(values).reshape(-1, width), stored.index(wanted)
