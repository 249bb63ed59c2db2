"""The rows below a table's header, as a column of text for each header."""

import gc
import logging
import re
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest

import numpy as np

from ingest.errors import InputError, quoted
from ingest.labels import Labels, LabelsBuilder
from ingest.readers.cells import normalise
from ingest.readers.grid import Sheet
from ingest.readers.powers.guess import Header
from mpecore.units import Bools, Ints

log = logging.getLogger("ingest")

MAX_ROWS = 2_000_000
_BLOCK_ROWS = 1000  # small enough for the processor's cache
_MAX_REMARKS = 1000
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
        return self.sheet.error(problem, int(self.numbers[row]), quoted(header.title))

    def take(self, rows: Bools) -> "Body":
        if rows.all():
            return self
        cells = {}
        for header, labels in self.cells.items():
            used, codes = np.unique(labels.codes[rows], return_inverse=True)
            cells[header] = Labels(codes, [labels.values[code] for code in used.tolist()])
        return Body(self.sheet, self.numbers[rows], cells, self.remarks, self.sums)


def read_body(sheet: Sheet, headers: list[Header], width: int, start: int, max_rows: int) -> Body:
    """`width` is the number of columns that have a header, used or not."""
    builders = {header: LabelsBuilder() for header in headers}
    rows, count = sheet.rows(start), 0
    collecting = gc.isenabled()
    gc.disable()  # it would walk the growing lists again and again, and they hold no cycles
    try:
        while block := list(islice(rows, min(_BLOCK_ROWS, max_rows + 1))):
            if max(map(len, block)) > width:
                for number, row in enumerate(block, start + count + 1):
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
    return _without_filler(Body(sheet, np.arange(count) + start + 1, cells))


def _without_filler(body: Body) -> Body:
    """Drop empty rows, repeats of the header, remarks, and the sums of an earlier result."""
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
        header, text = next(
            (h, cells[row]) for h, cells in body.cells.items() if cells[row].strip()
        )
        if header.index == min(h.index for h in body.cells) and not _A_VALUE.fullmatch(
            normalise(text)
        ):
            drop[row] = True
            body.remarks.append((int(body.numbers[row]), text))
            log.warning(
                f"{body.sheet.name}: row {body.numbers[row]} has no numbers: {quoted(text)}"
            )
    return replace(body.take(~drop), sums=sums)


def _repeated_headers(body: Body, rows: Bools) -> Bools:
    for header, labels in body.cells.items() if rows.any() else ():
        other = ~labels.map(normalise).where(normalise(header.title).__eq__)
        body.refuse(
            rows & other, "heads another table, with other columns. Split the file.", header
        )
    return rows
