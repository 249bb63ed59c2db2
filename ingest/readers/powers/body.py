"""The rows below a table's header, as a column of text for each header."""

import gc
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest

import numpy as np

from ingest.errors import InputError, quoted
from ingest.labels import Labels, LabelsBuilder
from ingest.readers.cells import normalise
from ingest.readers.grid import Sheet
from ingest.readers.powers.guess import is_number
from ingest.readers.powers.header import POWER_COLUMNS, Header
from ingest.readers.powers.pasted import UNCLEAR
from mpecore.units import Bools, Ints

MAX_ROWS = 2_000_000
_BLOCK_ROWS = 1000  # small enough for the processor's cache
_MAX_REMARKS = 1000
_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|sum|σ|∑|simultaneous|combined|合计|总计|合計|합계|summe|gesamt|итого)"
    r"( (of|all|the|ratios?|mpe|power|exposure|transmission|densit(y|ies)|modes|radios))*"
    r" ?(\(.*\))? ?:?"
)
_A_VALUE = re.compile(r"[-+±\d., ~]+([kmg]?hz|db\w*|m?w)?")


class TooManyRows(InputError):
    pass


@dataclass(frozen=True)
class Body:
    sheet: Sheet
    numbers: Ints  # of each row, as a spreadsheet shows it
    cells: dict[Header, Labels]
    remarks: list[tuple[int, str]] = field(default_factory=list)  # rows that hold only words
    sums: "Body | None" = None  # the rows of kind `simultaneous`, in a results file
    totals: "Body | None" = None  # a lab's rows of totals

    def __len__(self) -> int:
        return len(self.numbers)

    def refuse(self, wrong: Bools, problem: str, header: Header | None = None) -> None:
        """Raise for the first row that is wrong, if any is. With a header, its cell is quoted."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), problem, header)

    def error(self, row: int, problem: str, header: Header | None = None) -> InputError:
        if header is None:
            return self.sheet.error(problem, int(self.numbers[row]))
        problem = f"{quoted(self.cells[header][row].strip())} {problem}"
        return self.sheet.error(problem, int(self.numbers[row]), quoted(header.label))

    def take(self, rows: Bools) -> "Body":
        if rows.all():
            return self
        cells = {}
        for header, labels in self.cells.items():
            used, codes = np.unique(labels.codes[rows], return_inverse=True)
            cells[header] = Labels(codes, [labels.values[code] for code in used.tolist()])
        return replace(self, numbers=self.numbers[rows], cells=cells)


def read_body(sheet: Sheet, headers: list[Header], width: int, start: int, max_rows: int) -> Body:
    """`width` is the number of columns that have a header, used or not."""
    builders = {header: LabelsBuilder() for header in headers}
    rows, count = sheet.rows(start), 0
    collecting = gc.isenabled()
    gc.disable()  # it would walk the growing lists again and again, and they hold no cycles
    try:
        while block := list(islice(rows, min(_BLOCK_ROWS, max_rows + 1))):
            _check_clear(sheet, block, start + count)
            if max(map(len, block)) > width:
                for number, row in enumerate(block, sheet.offset + start + count + 1):
                    if "".join(row[width:]).strip():
                        raise sheet.error(
                            "has more cells than the header. Give each column a header, and put "
                            "quotes around a cell that holds the separator.",
                            number,
                        )
                block = [row[:width] for row in block]
            count += len(block)
            if count > max_rows:
                raise TooManyRows(
                    f"{sheet.name}: is over the limit of {max_rows:,} rows. Split it."
                )
            columns = list(zip_longest(*block, fillvalue=""))
            for header, builder in builders.items():
                present = header.index < len(columns)
                builder.extend(columns[header.index] if present else [""] * len(block))
    finally:
        if collecting:
            gc.enable()
    cells = {header: builder.build() for header, builder in builders.items()}
    return _without_filler(Body(sheet, np.arange(count) + sheet.offset + start + 1, cells))


def _check_clear(sheet: Sheet, block: list[Sequence[str]], above: int) -> None:
    for number, row in enumerate(block if sheet.delimiter == " " else (), sheet.offset + above + 1):
        if row and row[0] == UNCLEAR:
            raise sheet.error(
                "has more or fewer cells than the header, and spaces do not show which is which. "
                "Put a tab or a semicolon between the cells.",
                number,
            )


def _without_filler(body: Body) -> Body:
    """Drop empty rows, repeats of the header, remarks and sums. No other number is dropped."""
    filled = np.zeros(len(body), np.int64)
    for labels in body.cells.values():
        if filled.min(initial=2) < 2:  # two cells make a row neither empty nor a remark
            filled += labels.where(str.strip)
    drop, sums = filled == 0, None
    for header, labels in body.cells.items():
        if header.quantity == "frequency":
            drop |= _repeated_headers(body, labels.where(header.title.__eq__))
        if header.quantity == "kind":
            drop |= (is_sum := labels.where("simultaneous".__eq__))
            sums = body.take(is_sum)
    for row in np.flatnonzero(filled == 1)[:_MAX_REMARKS].tolist():
        header, text = next((h, c[row]) for h, c in body.cells.items() if c[row].strip())
        if _is_remark(text, header.index == min(h.index for h in body.cells)):
            drop[row] = True
            body.remarks.append((int(body.numbers[row]), text))
    is_total = _totals(body) & ~drop if sums is None else drop & False
    totals = body.take(is_total) if is_total.any() else None
    return replace(body.take(~drop & ~is_total), sums=sums, totals=totals)


def _is_remark(text: str, in_first_column: bool) -> bool:
    """A row's only cell is no remark if it is a value, or a whole row with another separator."""
    words = normalise(text[:500])
    if not in_first_column:
        return not re.search(r"\w", words)
    parts = re.split(r"[\s,;|]+", words)
    numbers = sum(map(is_number, parts))
    is_row = numbers > 2 and numbers >= len(parts) / 2 and not set(words) & set("=+")
    return not (is_row or _A_VALUE.fullmatch(words))


def _totals(body: Body) -> Bools:
    """Return the rows that are labelled as totals. One with a power of its own is refused."""
    found = np.zeros(len(body), bool)
    for header, labels in body.cells.items():
        may_label = header.index == 0 or header.quantity in ("mode", "radio", "port", "frequency")
        if may_label and _TOTAL.search("\n".join(labels.values).lower()):
            found |= labels.where(lambda text: _TOTAL.fullmatch(normalise(text[:200])))
    for header, labels in body.cells.items() if found.any() else ():
        if header.quantity in POWER_COLUMNS and not header.printed:
            body.refuse(
                found & labels.where(is_number),
                "is in a row of totals, which is no mode. Delete the row; or, if it is the sum of "
                "a transmitter's ports, give it that transmitter's name.",
                header,
            )
    return found


def _repeated_headers(body: Body, rows: Bools) -> Bools:
    for header, labels in body.cells.items() if rows.any() else ():
        other = ~labels.map(normalise).where(normalise(header.title).__eq__)
        body.refuse(
            rows & other, "heads another table, with other columns. Split the file.", header
        )
    return rows
